import re
from xml.etree import ElementTree

import numpy as np
import pytest

from qinv_hw.report import build_result
from qinv_hw.report.figures import survey_maps as figures
from qinv_hw.report.figures.canvas import style
from qinv_hw.report.result import findings_of
from tests.report import folders
from tests.report.folders import labels, words_of

STEM = "compact--fake_boston--survey"


def test_every_candidate_is_listed_with_the_winner_first(surveyed):
    words = words_of(surveyed, "survey-1")
    assert re.search(r"Combined 3 4 5 winner 0.937 0.955 ± 0.00\d", words)
    assert "0 1 2 blind choice 0.940 0.880" in words
    for row in surveyed.survey.itertuples():
        listed = " ".join(map(str, row.qubits))
        assert re.search(rf" {listed} [a-z ]*{row.predicted:.3f} {row.surveyed:.3f} ", words)
    assert words.count("±") == 48


def test_the_maps_mark_the_blind_choice_and_the_winner(surveyed):
    assert {"Blind choice, 0.880", "Winner, 0.955"} <= set(labels(surveyed, STEM))
    assert {"Blind choice, 0.940", "Winner, 0.937"} <= set(labels(surveyed, f"{STEM}-predicted"))
    assert any(label.endswith("or less") for label in labels(surveyed, STEM))


def test_overlapping_candidates_get_lanes_and_colours_that_follow_their_fidelity(surveyed):
    with style():
        axes = figures.surveyed_map(findings_of(surveyed).surveys[0]).axes[0]
    tracks = axes.collections[0]
    corners = [np.unique(track.vertices.round(6), axis=0) for track in tracks.get_paths()]
    points = [point for track in corners for point in map(tuple, track) if np.isfinite(point).all()]
    assert len(set(points)) == len(points) == 48 * 3
    brightness = tracks.get_colors()[:, 1]
    assert brightness[3] > brightness[4] > brightness[0] > brightness[1] >= brightness[2]


def test_a_simulated_survey_is_not_called_measured(surveyed):
    drawn = [labels(surveyed, file.stem) for file in surveyed.path.glob(f"figures/{STEM}*")]
    assert len(drawn) == 3
    assert all(any(label.startswith("Simulated") for label in found) for found in drawn)
    assert "Survey, simulated" in words_of(surveyed)
    assert "measured" not in " ".join([words_of(surveyed), *map(" ".join, drawn)]).lower()


@pytest.mark.parametrize("found", [None, [0.91, 0.85]])
def test_a_run_that_waits_for_its_survey_shows_the_candidates(tmp_path, found):
    folder = folders.empty_folder(tmp_path, backend="ibm_fez", tomography="direct", survey=True)
    folders.survey(folder, folders.direct("compact", "ibm_fez"), [0.93, 0.92], found)
    result = folders.reported(folder)
    words = words_of(result)
    assert "Waiting for the survey: compact on ibm_fez" in words
    assert "Waiting for the survey" in build_result(folder)._repr_html_()
    assert "1 2 3 0.920" in words
    assert ("Survey, measured" in words) == ("blind choice and winner" in words) == bool(found)
    drawn = list(result.path.glob("figures/*"))
    assert len(drawn) == (3 if found else 1)
    assert all(ElementTree.parse(file) for file in drawn)
