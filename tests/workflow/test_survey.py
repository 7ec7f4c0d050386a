"""The survey in simulation, on a line of twelve equal qubits."""

import shutil
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import qinv_hw
from benchmarks.pairs import plan_pair
from qinv_hw.analysis.ranking import rank_candidates
from qinv_hw.config import load_config
from qinv_hw.experiment.counts import Counts
from qinv_hw.native.device import Device, Spec
from qinv_hw.runners.aer import simulate, simulate_survey, tomography_probabilities
from qinv_hw.simulation.prediction import raw_fidelity
from qinv_hw.store.folder import RunFolder

CONFIG = {"protocol": "optimal3", "tomography": "direct", "shots": 50, "survey": {"candidates": 8}}
WIDTH = 12
SPECS = {"rz": Spec(0, 0), "sx": Spec(2e-4, 3e-8), "x": Spec(2e-4, 3e-8), "measure": Spec(0.01, 0)}
LINE = Device(
    "line",
    (2e-4,) * WIDTH,
    (2e-4,) * WIDTH,
    {(name, (q,)): spec for name, spec in SPECS.items() for q in range(WIDTH)}
    | {("cz", (q, q + 1)): Spec(3e-3, 7e-8) for q in range(WIDTH - 1)},
)


def planned(device=LINE, **changes):
    settings = load_config({**CONFIG, "backend": "ideal", **changes}).settings
    return plan_pair(settings.protocols[0], "ideal", settings, device)


@pytest.fixture(scope="module")
def survey():
    return planned().survey


def test_candidates_side_by_side_have_an_idle_qubit_between_them(survey):
    assert survey.forms[0] == (survey.main.comb,)
    assert sorted(n for group in survey.groups for n in group) == list(range(8))
    assert len(set(survey.forms)) == 8
    assert max(map(len, survey.groups)) > 1
    for group in survey.groups:
        for one, other in combinations((survey.forms[n][0].qubits for n in group), 2):
            assert min(abs(a - b) for a in one for b in other) > 1


def test_the_probes_are_not_the_users(survey):
    assert planned(unitaries=["t"], seed=5).survey.probes == survey.probes
    overlaps = np.einsum(
        "nab,mab->nm", survey.ensemble.matrices.conj(), qinv_hw.config.design(0).matrices
    )
    assert np.abs(overlaps).max() < 1.9999


@pytest.mark.parametrize("edge", [0, 1])
def test_it_moves_away_from_a_coupler_that_is_six_times_worse(survey, edge):
    bad = survey.main.comb.edges[edge]
    truth = replace(LINE, instructions={**LINE.instructions, ("cz", bad): Spec(18e-3, 7e-8)})
    actual = replace(survey, blind=(replace(survey.main, drifted=truth),))
    winner = rank_candidates(actual, simulate_survey(actual, 0)).winner
    assert bad not in survey.forms[winner][0].edges


def resampled(survey, repeats):
    probabilities = [
        tomography_probabilities(c, survey.ensemble.angles)[0] for c in survey.candidates
    ]
    rng = np.random.default_rng(0)
    for _ in range(repeats):
        counts = rng.multinomial(survey.shots, np.clip(probabilities, 0, 1))
        yield rank_candidates(survey, Counts(counts, np.zeros((12, 2, 2), int)))


def test_on_equal_patches_the_survey_overestimates_its_winner_and_the_measurement_does_not(survey):
    truth, design = survey.predicted[0], qinv_hw.config.design(0)
    assert np.ptp(survey.predicted) < 1e-9
    found = list(resampled(survey, 30))
    assert np.mean([one.measured for one in found]) == pytest.approx(truth, abs=0.001)
    assert np.mean([one.measured[one.winner] for one in found]) > truth + 0.004
    fresh = []
    for seed, one in enumerate(found):
        experiment = replace(survey.candidates[one.winner], shots=200)
        counts = simulate(experiment, design.angles, seed).tomography[0, ..., 0, :]
        right = counts[:, ::2, 0].sum() + counts[:, 1::2, 1].sum()
        fresh.append(1.5 * right / counts.sum() - 0.5)
    assert np.mean(fresh) == pytest.approx(truth, abs=0.001)


def test_shot_noise_alone_seldom_displaces_a_better_patch():
    better = {("cz", edge): Spec(2.4e-3, 7e-8) for edge in ((0, 1), (1, 2))}
    survey = planned(replace(LINE, instructions={**LINE.instructions, **better})).survey
    found = list(resampled(survey, 100))
    losses = survey.predicted[0] - np.array(survey.predicted)
    naive = np.mean([losses[one.measured.argmax()] for one in found])
    assert np.mean([losses[one.winner] for one in found]) < 0.3 * naive


def test_with_one_possible_placement_there_is_no_survey():
    pair = planned(protocol="optimal1", qubits=[3])
    assert pair.survey is None
    assert "no survey" in pair.experiments[0].notes[-1]


def test_a_run_measures_each_winner_afresh_and_a_resume_picks_the_same(tmp_path):
    config = {**CONFIG, "protocol": ["optimal3", "optimal1"], "backend": "fake_guadalupe"}
    config |= {"noise_model": {"drift": True}, "seed": 2, "executor": {"workers": 1}}
    result = qinv_hw.run(config, out=tmp_path / "run")
    winners = result.survey.query("winner")
    assert winners.qubits.tolist() == result.summary.qubits.tolist()
    assert result.counts(protocol="optimal3").tomography.sum() == 360 * 50
    folder = RunFolder.open(result.path)
    chosen, blind = folder.experiments()[0], folder.surveys()[0].main
    assert chosen.comb != blind.comb
    true_fidelities = [
        raw_fidelity(replace(e.conditions, device=e.drifted)) for e in (chosen, blind)
    ]
    assert true_fidelities[0] > true_fidelities[1]

    for lost in ("circuits", "counts/optimal3--fake_guadalupe", "counts/optimal1--fake_guadalupe"):
        shutil.rmtree(result.path / lost)
    assert "Waiting for the survey" in qinv_hw.load(result.path).missing[0]
    assert qinv_hw.resume(result.path).summary.equals(result.summary)

    for lost in ("circuits", "counts"):
        shutil.rmtree(result.path / lost)
    unsurveyed = qinv_hw.resume(result.path, blind=True)
    assert unsurveyed.summary.qubits[0] == list(blind.comb.qubits)
    assert "survey gave no counts" in " ".join(unsurveyed.notes)
