import re
import shutil
import subprocess
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from matplotlib.transforms import Bbox
from ruamel.yaml import YAML

import qinv_hw
from qinv_hw.analysis.stability import Stability
from qinv_hw.protocols.references import REFERENCES
from qinv_hw.protocols.registry import shipped
from qinv_hw.report import build_result, figures, write_paper
from qinv_hw.report.figures.journal_pdf import PdfFigure, journal_style, to_pdf
from qinv_hw.report.findings import Sweep
from qinv_hw.report.paper import latex
from qinv_hw.report.paper.methods_paragraph import methods
from qinv_hw.report.paper.results_table import tables
from qinv_hw.report.result import findings_of
from tests.report import folders

ROOT = Path(__file__).parents[2]
NAME = r"""\input{nofile} ^^5cx 5% a_b $&#~ "q" ]} é Ж門😀"""
TEXTS = ["figures.tex", "main.tex", "methods.tex", "references.bib", "supplement.tex", "table.tex"]
PDFLATEX = ("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "main")


def read(result, name):
    return (result.path / "paper" / name).read_text(encoding="ascii")


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    """A simulated run in which the user has named all that can be named."""
    folder = folders.empty_folder(
        tmp_path_factory.mktemp("named"),
        name=NAME,
        protocol={"file": "a.qasm", "name": NAME},
        backend={"calibration": "a.csv", "name": NAME},
        tomography="direct",
    )
    folders.store(folder, folders.direct(NAME, NAME, circuit=NAME, simulated=True), 0.95)
    result = build_result(folder)
    write_paper(result)
    return result


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(figures, "draw_all", lambda findings: {})
    monkeypatch.setattr(figures, "draw_for_journal", lambda findings: [])


def test_no_character_keeps_a_meaning_in_latex():
    for char in map(chr, [*range(0x400), 0x2028, 0x9580, 0xDC80, 0x1F600]):
        written = latex.text(f"a{char * 2}input")
        assert written.isascii()
        assert written.isprintable()
        assert "\\input" not in written
        # Without the control symbols and words, only letters and balanced groups may be left.
        rest = re.sub(r"\\[a-zA-Z]+|\\.", "", written)
        assert not set(rest) & set('\\$&#^_%~"<>|'), char
        assert rest.count("{") == rest.count("}")
    assert latex.text("Navascués--λ") == r"Navascu{\'{e}}s-{}-\ensuremath{\lambda}"


def test_a_simulated_run_says_so_in_every_file(named):
    for name in TEXTS:
        assert "simulated, not measured" in read(named, name)
        assert "nofile}" not in read(named, name)
    captions = re.findall(r"\\caption\{.*", read(named, "figures.tex") + read(named, "table.tex"))
    assert len(captions) == 1 + len(list((named.path / "paper").glob("*.pdf"))) > 4
    assert all("simulated" in caption for caption in captions)


def test_figures_fit_a_column_with_embedded_fonts(named):
    for file in (named.path / "paper").glob("*.pdf"):
        content = file.read_bytes()
        assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", content)[1]) == 3.375 * 72
        assert b"/FontFile2" in content
        assert b"/Type3" not in content


def faults(name, figure, origin):
    """Yield what is wrong with the type of a figure, once it is a PDF."""
    height = to_pdf(name, figure, origin).height * figure.dpi
    renderer, drawn, draw = FigureCanvasAgg(figure).get_renderer(), [], Text.draw
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", lambda text, to: (drawn.append(text), draw(text, to)))
        figure.draw(renderer)
    texts = [text for text in dict.fromkeys(drawn) if text.get_text() and text.get_visible()]
    boxes = {text: Text.get_window_extent(text, renderer).padded(-1) for text in texts}
    if "simulated" in origin and not any("Simulated" in text.get_text() for text in texts):
        yield "does not say that it is simulated"
    for text, box in boxes.items():
        if text.get_fontsize() < 7:
            yield f"{text} is small"
        if min(box.min) < 0 or box.x1 > figure.bbox.width or box.y1 > height:
            yield f"{text} is clipped"
    for a, b in combinations((text for text in texts if text.get_rotation() % 90 == 0), 2):
        if boxes[a].overlaps(boxes[b]):
            yield f"{a} overlaps {b}"


def test_type_is_legible_whole_and_apart(named):
    with journal_style():
        found = {f[0]: list(faults(*f)) for f in figures._figures(findings_of(named))}
    assert len(found) > 3
    assert not any(found.values()), found


@pytest.fixture
def call(named, tmp_path, monkeypatch):
    """Give a function that runs a program in a copy of the paper's folder, and gives its output."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs LaTeX")
    if subprocess.run(["kpsewhich", "revtex4-2.cls"], capture_output=True).returncode:
        pytest.skip("needs REVTeX")
    monkeypatch.chdir(shutil.copytree(named.path / "paper", tmp_path / "paper"))
    return lambda *command: subprocess.check_output(command, text=True)


def test_it_compiles_and_names_come_out_as_they_went_in(call):
    *_, log = (call(*step) for step in (PDFLATEX, ("bibtex", "main"), PDFLATEX, PDFLATEX))
    assert not re.search("(Citation|Reference).*undefined|Overfull|Missing character", log)
    if shutil.which("pdftotext"):
        printed = "".join(call("pdftotext", "main.pdf", "-").split())
        for words in (r"\input{nofile}", "5cx5%a", '"q"]}', "[U+0416][U+9580][U+1F600]", "120602"):
            assert words in printed


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs Poppler")
@pytest.mark.parametrize(("rows", "heights"), [(32, (200, 200)), (2, (100, 270, 270, 180))])
def test_no_table_or_figure_runs_into_the_references_or_the_margin(call, rows, heights):
    """LaTeX need not warn of either, so this reads where the words of the PDF are."""
    table = r"\begin{table}\begin{tabular}{l}%s\end{tabular}\end{table}"
    figure = r"\begin{figure}\rule{1cm}{%dpt}\caption{A figure.}\end{figure}"
    Path("methods.tex").write_text(r"\nocite{*}A page of text.\clearpage\noindent\rule{1cm}{150pt}")
    Path("table.tex").write_text(table % (r"the words of one row of the table\\" * rows))
    Path("figures.tex").write_text("\n".join(figure % height for height in heights))
    Path("supplement.tex").write_text("")
    for step in (PDFLATEX, ("bibtex", "main"), PDFLATEX):
        call(*step)
    text = call("pdftotext", "-bbox", "main.pdf", "-")
    assert "Yoshida" in text
    for page in text.split("<page ")[1:]:
        corners = re.findall(r'xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)"', page)
        words = [Bbox.from_extents(*map(float, word)).padded(-2) for word in corners]
        assert max(word.y1 for word in words) < 730  # the text ends at 724 of 792 points
        assert not any(a.overlaps(b) for a, b in combinations(words, 2))


def test_the_text_has_the_runs_own_numbers(qinv, undrawn):
    config = {"protocol": "paper", "backend": "ideal", "tomography": "direct", "shots": 20}
    result = qinv_hw.run({**config, "checks": ["spam", "slots"]})
    assert qinv("report", result.path, "--paper")[0] == 0
    row, table, text = (
        result.summary.iloc[0],
        read(result, "table.tex"),
        read(result, "methods.tex"),
    )
    assert f"Raw & ${row.fidelity:.4f}$ & $[{row.ci_low:.4f}, {row.ci_high:.4f}]$" in table
    assert len(result.checks) == 5
    for check in result.checks.itertuples():
        assert f"{{{check.check}}} & ${check.value:.4f}$" in table
    assert f"From {60 * 6 * 20:,} shots" in text
    assert text.index("beats $0.8117$") < text.index("also beats $0.9330$")
    assert "call $k$ left out" in text
    assert not re.search("catalyst|twirl|Mitiq|survey|steady|turn of the frame", text)
    cited = {key for keys in re.findall(r"\\cite\{(.*?)\}", text) for key in keys.split(",")}
    assert cited == set(re.findall(r"@\w+\{(.*),", read(result, "references.bib")))
    assert {"yoshida2023reversing", "chen2023compiling", "qinvhw"} <= cited


def test_an_older_run_states_its_own_slot_and_version(tmp_path, undrawn):
    run = shutil.copytree(ROOT / "tests/fixtures/format2/simulated", tmp_path / "run")
    text = read(qinv_hw.analyse(run, paper=True), "methods.tex")
    assert "two pulses and three virtual" in text
    assert "chen2023compiling" not in text
    assert f"analysed with qinv-hw~{qinv_hw.__version__}" in text


def test_an_unfinished_hardware_run_claims_nothing_and_names_no_payer(awkward):
    text = methods(findings_of(awkward)) + "".join(tables(findings_of(awkward)))
    for words in ("measured on IBM", "incomplete", "6 of the 7", "not tested against any bound"):
        assert words in text
    assert "ran on 2026-03-04" in text
    assert not re.search("my-own-account|crn:|>lab|beats|Aer", text.replace(r"\textgreater{}", ">"))


def test_a_device_that_moved_is_said_to_have(awkward):
    findings = findings_of(awkward)
    (entry,) = findings.entries
    over_time = Stability(((entry.raw, entry.raw),), 2e-7)
    for moved in (False, True):
        changed = replace(entry, stability=over_time, device_moved=moved)
        text = methods(replace(findings, sweeps=(Sweep((changed,)),)))
        assert r"2 successive blocks of shots gives $p = 2 \times 10^{-7}$" in text
        assert ("the device moved" in text) == moved


def paper_text(tmp_path, **config):
    config = {"backend": "ideal", "tomography": "direct", "shots": 100, **config}
    findings = findings_of(qinv_hw.run(config, out=tmp_path / "run"))
    return methods(findings) + "".join(tables(findings))


def test_a_verdict_on_a_haar_sample_states_its_further_assumption(tmp_path):
    text = paper_text(tmp_path, protocol="compact", unitaries={"haar": 20})
    for words in ("also beats $0.9330$", "is not the one-sided test's", "no more skewed"):
        assert words in text


def test_controls_on_success_are_marked(tmp_path):
    text = paper_text(tmp_path, protocol="rewinding", checks=["slots"])
    assert re.findall(r"slot(\d)}\$\^\*", text) == ["2"]
    assert "skewed" not in text
    assert qinv_hw.load(tmp_path / "run").checks.on_success.tolist() == [False, True, False]


def test_a_control_that_reads_a_bad_qubit_says_so(tmp_path):
    place = {"backend": "fake_kingston", "qubits": [0, 1, 2, 3]}
    text = paper_text(tmp_path, protocol="paper", checks=["catalyst"], **place)
    assert "reads qubit 1, whose calibrated readout error of 0.17" in text


def test_a_mixed_run_says_which_results_are_simulated(tmp_path):
    folder = folders.full_folder(tmp_path, backend=["ibm_fez", "fake_fez"], unitaries="h")
    assert methods(findings_of(build_result(folder))).startswith(
        r"Results on \textsf{ibm\_fez} are measured; those on \textsf{fake\_fez} are simulated."
    )


def test_a_second_call_loses_nothing_of_the_users(tmp_path, qinv, named, undrawn):
    paper = shutil.copytree(named.path, tmp_path / "run") / "paper"
    original = (paper / "methods.tex").read_text()
    mine = {"notes.tex": "mine", "rounds.pdf": "mine too", "methods.tex": original + "My words."}
    for name, content in mine.items():
        (paper / name).write_text(content)
    status, shown = qinv("report", "run", "--paper")
    assert (status, "methods.edited-1.tex" in shown) == (0, True)
    assert (paper / "methods.tex").read_text() == original
    mine["methods.edited-1.tex"] = mine.pop("methods.tex")
    assert {f.name: f.read_text() for f in paper.iterdir() if f.name not in TEXTS} == mine


def test_a_figure_of_the_users_is_copied_aside(tmp_path, named, monkeypatch):
    paper = shutil.copytree(named.path, tmp_path / "run") / "paper"
    figure = PdfFigure("fidelity", "", (paper / "fidelity.pdf").read_bytes(), 2)
    monkeypatch.setattr(figures, "draw_for_journal", lambda findings: [figure])
    result = qinv_hw.load(paper.parent)
    assert write_paper(result) == []
    (paper / "fidelity.pdf").write_text("mine")
    assert [copy.read_text() for copy in write_paper(result)] == ["mine"]


def test_what_cannot_be_written_is_refused(tmp_path, qinv, named, undrawn):
    folders.empty_folder(tmp_path / "empty")
    status, shown = qinv("report", "empty", "--paper")
    assert (status, "no fidelity" in shown) == (2, True)
    assert not (tmp_path / "empty/paper").exists()
    run = shutil.copytree(named.path, tmp_path / "run", ignore=shutil.ignore_patterns("paper"))
    (run / "paper").write_text("mine")
    assert qinv("report", run, "--paper")[0] == 2
    assert (run / "paper").read_text() == "mine"


def test_every_citation_has_a_record_and_the_citation_file_agrees():
    cited = {text for protocol in shipped().values() for text in protocol.info.citations}
    assert cited <= {reference.text for reference in REFERENCES.values()}
    (stated,) = YAML(typ="safe").load(ROOT / "CITATION.cff")["references"]
    paper = REFERENCES["yoshida2023reversing"]
    assert (stated["title"], stated["year"], stated["doi"]) == (paper.title, paper.year, paper.doi)
    assert (str(stated["volume"]), str(stated["start"])) == paper.published[1:]
