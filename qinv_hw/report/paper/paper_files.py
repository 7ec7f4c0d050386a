"""Writing a run's ``paper`` folder, with the LaTeX that places and captions each figure."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from qinv_hw.errors import InputError
from qinv_hw.report import formatting
from qinv_hw.report.findings import Finding, Findings
from qinv_hw.report.paper import bibliography, latex, wording
from qinv_hw.report.paper.methods_paragraph import methods
from qinv_hw.report.paper.results_table import tables
from qinv_hw.report.paper.supplement import supplement
from qinv_hw.report.result import Result, findings_of
from qinv_hw.store.safe_io import reading, write_bytes, write_text

if TYPE_CHECKING:
    from qinv_hw.report.figures.journal_pdf import PdfFigure

FOLDER = "paper"
_MAIN = r"""%% Compile with: pdflatex main && bibtex main && pdflatex main && pdflatex main
\documentclass[aps,pra,reprint]{revtex4-2}
\usepackage{graphicx}
%% There is too little text here to float among, so the table and the figures stay in their order.
\makeatletter
\newcommand{\inplace}[1]{\par\bigskip\noindent\minipage[b]{\columnwidth}\def\@captype{#1}}
\makeatother
\renewenvironment{table}{\inplace{table}}{\endminipage\par}
\renewenvironment{figure}{\inplace{figure}}{\endminipage\par}
%% REVTeX would balance the columns above the references, and overfill them with those boxes.
\renewcommand{\bibsection}{\section*{References}}
\raggedbottom
\begin{document}
\title{Inversion of an unknown qubit gate (%s)}
\author{%s}
\noaffiliation
\date{%s}
\maketitle
\section*{Methods}
{\sloppy\input{methods}\par}
\input{table}
\input{figures}
\bibliography{references}
\clearpage
\onecolumngrid
\section*{Supplement}
\input{supplement}
\end{document}
"""
_BARS = r"Bars are 95\% intervals."
LEVELS = f"{_BARS} Solid lines are ideal values, and dashed ones the bounds for the calls named."
CAPTIONS = {
    "fidelity": rf"Channel fidelity to $U^\dagger$ by each method. {LEVELS}",
    "rivals": (
        f"Fidelity against the probability of success, each joined to its ideal. {_BARS} Dashed "
        "curves are the limits for one, two and three calls."
    ),
    "success": (
        "Fidelity on success against the probability of success, without readout correction. "
        f"{_BARS} Each dashed curve is the limit of any circuit with the calls named."
    ),
    "noise": f"Raw fidelity as every error rate is scaled. {LEVELS}",
    "calls": f"Raw fidelity against the number of calls. {_BARS}",
    "rounds": f"Raw fidelity of each round. {LEVELS}",
    "unitaries": f"Fidelity for each unitary. {_BARS}",
    "stability": f"Raw fidelity in successive blocks of shots. {_BARS}",
    "checks": f"Each control beside its ideal value and its simulated prediction. {_BARS}",
    "zne": f"Fidelity against the noise scale achieved by folding. {_BARS}",
    "channels": "Pauli transfer matrices of the median unitary, and of the mean error channel.",
    "device": "The qubits and couplers used.",
    "budget": "Fidelity lost to each source of error alone, as the calibration predicts it.",
    "circuit": "The native circuit, with its calls to $U$.",
    "survey": "Fidelity that the survey found for each candidate set of qubits.",
    "survey-predicted": "Fidelity of each candidate set of qubits, as the calibration predicts it.",
    "survey-agreement": "Surveyed against predicted fidelity of each candidate.",
}
# These are simulated even where the counts are measured.
_PREDICTED = ("budget", "survey-predicted")
# In inches. A taller figure leaves no room on a page for its caption.
_TALLEST = 8.0
_FLOAT = r"""\begin{figure}
\includegraphics{%s}
\caption{%s}
\label{fig:qinv-%s}
\end{figure}
"""


def write_paper(result: Result) -> list[Path]:
    """Write the figures as PDF, the LaTeX and the BibTeX into the run's folder ``paper``.

    Every file is prepared before the first is written. Files of other names are left alone. A file
    of one of these names that the user has changed is first copied, as to ``main.edited-1.tex``.

    Returns:
        The paths of those copies.

    Raises:
        InputError: If the run has no fidelity yet, or if ``paper`` is a file.
        QinvError: If a file cannot be written.
    """
    from qinv_hw.report import figures

    findings, folder = findings_of(result), result.path / FOLDER
    if not any(sweep.main.raw for sweep in findings.featured):
        raise InputError(
            f"{result.path} has no fidelity to put in a paper yet. "
            f"{findings.folder.how_to_continue()}"
        )
    drawn = figures.draw_for_journal(findings)
    shown = [sweep.main for sweep in findings.featured if sweep.main.raw]
    texts = {
        "main.tex": main(
            findings.origin, f"Run {run_name(findings)}", findings.folder.manifest.created
        ),
        "methods.tex": methods(findings),
        "table.tex": "\n".join(tables(findings)),
        "figures.tex": "\n".join(_floats(findings, drawn)),
        "supplement.tex": supplement({result.name: (findings, shown)}),
    }
    # An earlier call, on fewer counts, may have featured other pairs.
    earlier = figures.possible_names(findings)
    return write_files(folder, texts, drawn, findings, findings.origin, earlier, "qinv report")


def write_files(
    folder: Path,
    texts: Mapping[str, str],
    drawn: Sequence[PdfFigure],
    run: Findings,
    origin: str,
    earlier: Collection[str],
    command: str,
) -> list[Path]:
    """Write a paper's files and its BibTeX, and return the copies of any that the user had edited.

    Args:
        folder: Where they go.
        texts: The LaTeX by file name.
        drawn: The figures.
        run: The run whose version of this package is cited.
        origin: Where the counts come from, such as ``simulated``.
        earlier: The names of the figures that an earlier call may have left, to be removed.
        command: The command that each text file names as its maker.
    """
    from qinv_hw.report.figures.journal_pdf import is_journal_pdf

    if folder.is_file():
        raise InputError(f"{folder} is a file. Move it, so that the folder can take its name.")
    texts = {**texts, "references.bib": bibliography.bibtex(run, texts["methods.tex"])}
    own: dict[str, Callable[[bytes], bool]] = dict.fromkeys(texts, partial(_is_unedited, command))
    own |= {f"{figure.name}.pdf": is_journal_pdf for figure in drawn}
    copies = [copy for name, is_own in own.items() if (copy := _keep(folder / name, is_own))]
    for name, content in texts.items():
        body = f"% {wording.said_of(origin)}\n{content}"
        write_text(folder / name, _first_line(body, command) + body)
    for figure in drawn:
        write_bytes(folder / f"{figure.name}.pdf", figure.content)
    for name in set(earlier) - {figure.name for figure in drawn}:
        with contextlib.suppress(OSError):
            if is_journal_pdf((stale := folder / f"{name}.pdf").read_bytes()):
                stale.unlink()
    return copies


def main(origin: str, runs: str, created: str) -> str:
    """Return main.tex, given the LaTeX that names the runs, and the time of the last."""
    return _MAIN % (origin, runs, latex.text(created[:10]))


def run_name(findings: Findings) -> str:
    """Return a run's name and id, as LaTeX."""
    folder = findings.folder
    return latex.name(f"{formatting.shorten(folder.settings.name, 80)} ({folder.manifest.id})")


def all_shots_only(entries: Sequence[Finding]) -> str:
    """Return a caption's warning on its bounds, if any of the entries discards shots."""
    warning = " Those bounds count every shot; for the kept shots alone they are higher."
    return warning * any(entry.experiment.discards for entry in entries)


def floated(figure: PdfFigure, caption: str) -> str:
    """Return the figure's float, or a comment if it is taller than a page."""
    if figure.height > _TALLEST:
        return f"% {figure.name}.pdf is taller than a page, and is left out.\n"
    return _FLOAT % (f"{figure.name}.pdf", caption, figure.name)


def _first_line(body: str, command: str) -> str:
    """Return the comment that heads a text file, with a checksum by which an edit is seen."""
    checksum = hashlib.sha256(body.encode()).hexdigest()[:12]
    return f"% Written by {command} --paper, which will replace it ({checksum}).\n"


def _is_unedited(command: str, content: bytes) -> bool:
    first, _, body = content.decode(errors="replace").replace("\r\n", "\n").partition("\n")
    return f"{first}\n" == _first_line(body, command)


def _keep(file: Path, is_own: Callable[[bytes], bool]) -> Path | None:
    """Copy a file that is not as it was written here, and return the copy's path."""
    if not file.is_file():
        return None
    with reading(file):
        content = file.read_bytes()
    if is_own(content):
        return None
    copies = (file.with_suffix(f".edited-{number}{file.suffix}") for number in count(1))
    copy = next(copy for copy in copies if not copy.exists())
    write_bytes(copy, content)
    return copy


def _floats(findings: Findings, figures: Sequence[PdfFigure]) -> list[str]:
    """Return a float for each figure of a run, with its caption."""
    subjects = {surveyed.stem: surveyed.survey.main for surveyed in findings.surveys}
    subjects |= {sweep.stem: sweep.main.experiment for sweep in findings.sweeps}
    campaign = f"{findings.ranked_by.capitalize()} of each protocol on each backend."
    found, captions = [], CAPTIONS | {"campaign": campaign}
    captions["fidelity"] += all_shots_only(findings.entries)
    for figure in figures:
        stem, _, kind = figure.name.rpartition("--")
        sentences = [captions.get(kind, latex.text(figure.title) + ".")]
        if stem:
            origin = "simulated" if kind in _PREDICTED else subjects[stem].origin
            sentences.append(f"For {wording.label(subjects[stem])}, {formatting.origin([origin])}.")
        else:
            sentences.append(wording.origin_in_full(findings))
            sentences += wording.selection(findings) if kind != "campaign" else []
        caption = " ".join([*sentences, *wording.incomplete(findings)])
        found.append(floated(figure, caption))
    return found
