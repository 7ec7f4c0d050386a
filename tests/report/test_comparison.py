import pandas as pd
import pytest

from qinv_hw.errors import InputError
from qinv_hw.report import build_result, compare, print_comparison, write_comparison
from tests.report import folders


@pytest.mark.needs_mitiq
def test_the_table_stacks_the_summaries(swept, awkward):
    table = compare([swept, awkward])
    assert table.run.tolist() == ["swept"] * 24 + [folders.AWKWARD_NAME]
    assert table.fidelity.tolist() == [*swept.summary.fidelity, *awkward.summary.fidelity]


def test_runs_of_one_name_are_told_apart(tmp_path):
    a, b = (build_result(folders.full_folder(tmp_path / x, unitaries="t")) for x in "ab")
    assert compare([a, b]).run.tolist() == ["a", "b"]
    assert compare([a, a]).run.is_unique


@pytest.mark.needs_mitiq
def test_the_terminal_table_keeps_each_figure_whole(swept, awkward):
    shown = " ".join(folders.printed(print_comparison, [swept, awkward]).split())
    for row in compare([swept, awkward]).itertuples():
        assert f"{row.method} {row.fidelity:.4f} {row.ci_low:.4f} to {row.ci_high:.4f}" in shown
    assert all(words in shown for words in ("simulated", "measured", "different unitaries"))
    assert f"{folders.AWKWARD_NAME} is incomplete" in shown


@pytest.mark.needs_mitiq
def test_the_files_keep_names_as_text(tmp_path, swept, awkward):
    empty = build_result(folders.empty_folder(tmp_path / "empty"))
    page = write_comparison([swept, awkward, empty], tmp_path / "out")
    html = page.read_text(encoding="utf-8")
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    assert "part simulated, part measured" in html
    assert "(measured)" in (page.parent / "comparison.svg").read_text(encoding="utf-8")
    table = pd.read_csv(page.parent / "comparison.csv")
    assert table.run.iloc[-1] == "'" + folders.AWKWARD_NAME
    assert table.fidelity.tolist() == pytest.approx(compare([swept, awkward]).fidelity.tolist())


def test_runs_with_no_counts_can_be_compared(tmp_path):
    empty = build_result(folders.empty_folder(tmp_path / "empty"))
    assert "incomplete" in write_comparison([empty], tmp_path).read_text(encoding="utf-8")


def test_a_file_is_not_taken_for_the_folder(tmp_path, swept):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="is a file"):
        write_comparison([swept], tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"
