"""The examples print what they show, the API page is current, and links lead somewhere."""

import doctest
import importlib
import inspect
import json
import re
import runpy
import shutil
from pathlib import Path

import pytest

import qinv_hw
from tools import api_page

ROOT = Path(__file__).parents[1]
NOTEBOOK = ROOT / "docs" / "quickstart.ipynb"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for file in sorted((ROOT / "qinv_hw").rglob("*.py"))
    if ">>> " in file.read_text(encoding="utf-8")
]


def examples(page):
    """A page's Python blocks, each with its output. The one that asks for a key is left out."""
    pattern = r"(?ms)^```python\n(.*?)^```\n(?:\s*^```text\n(.*?)^```)?"
    blocks = re.findall(pattern, page.read_text(encoding="utf-8"))
    return [(code, shown) for code, shown in blocks if "getpass" not in code]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("qinv_hw.report.figures.draw_all", lambda findings: {})  # for speed


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples_run(name):
    if name == "qinv_hw.experiment.folding":
        pytest.importorskip("mitiq")
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted
    assert not outcome.failed


def test_every_public_function_has_an_example():
    public = (getattr(qinv_hw, name) for name in qinv_hw.__all__)
    assert [f.__name__ for f in filter(inspect.isfunction, public) if ">>> " not in f.__doc__] == []


def test_the_api_page_has_every_export_and_is_current():
    assert sorted(sum(api_page.GROUPS.values(), ())) == sorted(qinv_hw.__all__)
    assert api_page.PAGE.read_text(encoding="utf-8") == api_page.page(), "run `make api`"


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_a_pages_python_prints_what_the_page_shows(page, tmp_path, capsys):
    for folder in ("configs", "runs/example"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    names, loosely = {}, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for code, shown in examples(page):
        (tmp_path / "block.py").write_text(code, encoding="utf-8")
        names = runpy.run_path("block.py", names)
        printed = capsys.readouterr().out
        assert doctest.OutputChecker().check_output(shown, printed, loosely), printed


def test_the_quickstart_notebook_runs_and_its_claims_hold(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    (tmp_path / "notebook.py").write_text("\n".join(code), encoding="utf-8")
    names = runpy.run_path("notebook.py")
    assert all("<img" in names[shown]._repr_html_() for shown in ("plan", "result"))
    assert len(names["axes"].lines[0].get_xdata()) == 60
    assert names["by_qiskit"] == pytest.approx(names["first"].fidelity, abs=1e-9)
    assert names["back_in_zero"] == pytest.approx(1)
    assert capsys.readouterr().out.startswith("Simulated: beats 0.8117")


def prose(page):
    text = page.read_text(encoding="utf-8")
    if page == NOTEBOOK:
        cells = json.loads(text)["cells"]
        text = "\n".join("".join(c["source"]) for c in cells if c["cell_type"] == "markdown")
    return re.sub(r"(?s)```.*?```|`[^`]*`", "", text)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)$", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
