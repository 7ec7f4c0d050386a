"""Figures that each show one experiment."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qinv_hw._fidelity import FLOOR, is_exact
from qinv_hw.analysis import Estimate
from qinv_hw.analysis.methods import METHODS
from qinv_hw.config import Ensemble
from qinv_hw.report import formatting
from qinv_hw.report.figures import canvas
from qinv_hw.report.figures.comb_diagram import draw_comb
from qinv_hw.report.findings import Finding, shown_names
from qinv_hw.report.method_rows import IDEAL_OF_ALL

_SOURCES = {
    "two_qubit": "Two-qubit gates",
    "one_qubit": "One-qubit gates",
    "waiting": "Waiting",
    "initialisation": "Initialisation",
    "readout": "Readout",
    "coherent": "Coherent errors",
}


def subtitle_of(entry: Finding) -> str:
    """Return a subtitle that names the experiment, and says whether it is simulated."""
    return f"{entry.origin.capitalize()}: {formatting.label(entry.experiment, 32)}"


def unitaries(entry: Finding, ensemble: Ensemble) -> Figure | None:
    """Draw each unitary's fidelity: raw, readout-corrected and on success, where these exist."""
    raw = entry.analysis.outcomes["raw"]
    if raw.each is None or raw.mean is None:
        return None
    count = len(raw.unitaries)
    named = bool(shown_names(ensemble))
    names = (
        [formatting.shorten(ensemble.names[index], 14) for index in raw.unitaries] if named else []
    )
    slanted = named and count * max(map(len, names)) > 40
    figure, axes = canvas.new_figure(
        "Fidelity of each unitary", subtitle_of(entry), bottom=0.95 if slanted else 0.55
    )
    handles, ends = [], []
    for method, shift in (("raw", 0.0), ("readout", 0.12 if named else 0.3), ("heralded", 0.0)):
        outcome = entry.analysis.outcomes.get(method)
        if outcome and outcome.each:
            rows = np.column_stack([outcome.each.value, outcome.each.low, outcome.each.high])
            size = 5.5 if count <= 20 else 3.4 if count <= 150 else 1.8
            places, look = outcome.unitaries + 1 + shift, canvas.METHOD_STYLES[method]
            handles.append(
                canvas.plot_estimates(axes, places, rows, look, METHODS[method].title, size=size)
            )
            # A unitary that seldom succeeds has no estimate, or one too noisy to set the axis by.
            seen = rows[np.isfinite(rows)].clip(-0.1, 1.2) if method == "heralded" else rows
            ends += [seen.min(), seen.max()]
    # The bounds apply only to the mean, so they are not drawn against single unitaries. The axis
    # includes the ideal, unless that is so far off that the points would be squeezed together.
    ideal, *on_success = canvas.ideals_of(entry.experiment)
    ends += [x for x in (ideal, *on_success) if x - max(ends) < max(ends) - min(ends)]
    margin = 0.6 + 0.015 * len(ensemble)
    axes.set(xlim=(1 - margin, len(ensemble) + margin), ylim=canvas.fidelity_range(ends))
    axes.set_ylabel(canvas.FIDELITY)
    if named:
        axes.set_xticks(raw.unitaries + 1, names, **(canvas.SLANT if slanted else {}))
    else:
        axes.set_xlabel("Unitary")
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    levels = {raw.mean.value: "raw mean", ideal: _name_of(ideal)}
    levels |= {value: _name_of(value) for value in on_success}
    for value in (ideal, *on_success):
        axes.axhline(value, color=canvas.MUTED, lw=0.8, zorder=1)
    axes.axhline(raw.mean.value, color=canvas.METHOD_STYLES["raw"][0], lw=0.8, zorder=1)
    canvas.label_levels(axes, levels)
    canvas.add_legend(figure, handles)
    return figure


def _name_of(ideal: float) -> str:
    """Return the name of an ideal that is drawn against single unitaries."""
    return "ideal" if is_exact(ideal) else IDEAL_OF_ALL


def extrapolation(entry: Finding, _: Ensemble) -> Figure | None:
    """Draw the fidelity at each folded scale, with the fit if there is one."""
    outcome = entry.analysis.outcomes.get("zne")
    if outcome is None or not outcome.points:
        return None
    scales, ideal = entry.experiment.scales, entry.experiment.ideal_fidelity
    figure, axes = canvas.new_figure("Zero-noise extrapolation", subtitle_of(entry))
    base = "readout" if entry.experiment.calibrate else "raw"
    handles = [
        canvas.plot_estimates(
            axes, scales, outcome.points, canvas.METHOD_STYLES[base], METHODS[base].title
        )
    ]
    shown: list[Estimate] = list(outcome.points)
    names = {ideal: entry.rows["raw"].ideal_name}
    if outcome.mean and outcome.curve:
        look, grid = canvas.METHOD_STYLES["zne"], np.linspace(0, max(scales), 50)
        fitted = [outcome.curve(scale) for scale in grid]
        handles += axes.plot(grid, fitted, color=look[0], lw=1.2, label="Fit")
        label = f"{METHODS['zne'].title}, {formatting.fidelity(outcome.mean)}"
        handles.append(canvas.plot_estimates(axes, [0], [outcome.mean], look, label))
        shown.append(outcome.mean)
    ends = [ideal, *(end for point in shown for end in point[:3])]
    if min(ends) < 0.4:
        names[FLOOR] = "no signal"
    for value in names:
        axes.axhline(value, color=canvas.MUTED, lw=0.8, ls="-" if value == ideal else ":", zorder=1)
    axes.set(
        xlim=(-0.04 * max(scales), 1.04 * max(scales)), ylim=canvas.fidelity_range([*ends, *names])
    )
    axes.set(xlabel="Noise scale achieved by folding", ylabel=canvas.FIDELITY)
    canvas.label_levels(axes, names)
    canvas.add_legend(figure, handles)
    return figure


def transfer_matrices(entry: Finding, ensemble: Ensemble) -> Figure | None:
    """Draw the median unitary's ideal and fitted transfer matrices, and the mean error channel."""
    outcomes = entry.analysis.outcomes
    method = "readout" if "readout" in outcomes and outcomes["readout"].channels else "raw"
    outcome = outcomes[method]
    if outcome.channels is None or outcome.each is None:
        return None
    channels = outcome.channels
    median = np.argsort(outcome.each.value.round(10), kind="stable")[len(outcome.unitaries) // 2]
    name = formatting.shorten(ensemble.names[outcome.unitaries[median]], 16)
    deviation = channels.mean_error - np.eye(4)
    panels = [
        (f"Ideal inverse of {name}", channels.ideal[median], 1.0),
        (f"Fitted, {METHODS[method].title.lower()}", channels.fitted[median], 1.0),
        ("Mean error channel", channels.mean_error, 1.0),
        ("Mean error minus identity", deviation, max(float(np.abs(deviation).max()), 1e-3)),
    ]
    figure, axes = canvas.new_figure(
        "Pauli transfer matrices",
        subtitle_of(entry),
        height=3.7,
        left=0,
        right=0,
        top=0.5,
        bottom=0.04,
    )
    axes.set(xlim=(-0.5, 9.0), ylim=(12.4, -0.2))
    axes.set_axis_off()
    squares, colours = [], []
    for index, (title, matrix, largest) in enumerate(panels):
        left, top = 4.8 * (index % 2), 6.3 * (index // 2) + 2
        axes.text(left, top - 1.15, title, size=9.5)
        for k, pauli in enumerate("IXYZ"):
            axes.text(left + k + 0.5, top - 0.22, pauli, ha="center", size=8.5, color=canvas.MUTED)
            axes.text(left - 0.18, top + k + 0.68, pauli, ha="center", size=8.5, color=canvas.MUTED)
        for (row, column), value in np.ndenumerate(matrix):
            x, y = left + column, top + row
            squares.append([(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)])
            colours.append(colormaps["RdBu"](0.5 + 0.42 * value / largest))
            label = f"{value:z.3f}".replace("-", "\N{MINUS SIGN}")
            ink = "white" if abs(value) > 0.65 * largest else canvas.INK
            axes.text(x + 0.5, y + 0.68, label, ha="center", size=9, color=ink)
    axes.add_collection(PolyCollection(squares, facecolors=colours, edgecolors="white"))
    return figure


def circuit(entry: Finding, _: Ensemble) -> Figure:
    """Draw the comb that ran."""
    return draw_comb(
        entry.experiment.comb, f"Circuit: {formatting.shorten_middle(entry.experiment.comb.name)}"
    )


def error_budget(entry: Finding, _: Ensemble) -> Figure | None:
    """Draw the fidelity that each source of error would cost alone."""
    budget = entry.experiment.error_budget
    losses = {label: budget[key] for key, label in _SOURCES.items() if key in budget}
    largest = max(map(abs, losses.values()), default=0)
    if largest < 5e-5:
        return None
    figure, axes = canvas.new_figure(
        "Fidelity lost to each source of error alone",
        f"Simulated: {formatting.label(entry.experiment, 32)}",
        height=0.7 + 0.35 * len(losses),
        left=1.3,
        right=0.1,
        top=0.6,
        bottom=0.1,
    )
    axes.set_axis_off()
    axes.barh(range(len(losses)), list(losses.values()), 0.62, color=canvas.COLOURS[0])
    axes.set(xlim=(min(0, *losses.values()), 1.17 * largest), ylim=(len(losses) - 0.5, -0.5))
    for row, (label, loss) in enumerate(losses.items()):
        axes.text(-0.025, row, label, transform=axes.get_yaxis_transform(), ha="right", va="center")
        axes.text(max(loss, 0) + 0.02 * largest, row, formatting.number(loss), va="center")
    return figure


def stability(entry: Finding, _: Ensemble) -> Figure | None:
    """Draw the raw fidelity in each block of shots, with a line between one job and the next."""
    if entry.stability is None or entry.raw is None:
        return None
    blocks, jobs = entry.stability.blocks, entry.stability.jobs
    finding = "too few errors for a test"
    if (p_value := entry.stability.p_value) is not None:
        seen = "the device moved" if entry.device_moved else "no change seen"
        if entry.stability.blind_spot and not entry.device_moved:
            seen += " within chunks of circuits"
        finding = f"{seen} ({formatting.p_value(p_value)})"
    subtitle = f"{subtitle_of(entry)}; {finding}"
    figure, axes = canvas.new_figure("Raw fidelity over time", subtitle, right=1.3, top=0.65)
    places = np.arange(len(blocks)) + 1
    size = 5.5 if len(blocks) <= 40 else 3
    canvas.plot_estimates(axes, places, blocks, canvas.METHOD_STYLES["raw"], "Raw", size=size)
    for end in np.cumsum([len(job) for job in jobs[:-1]]):
        axes.axvline(end + 0.5, color=canvas.FAINT, lw=0.8, zorder=0)
    axes.axhline(entry.raw.value, color=canvas.MUTED, lw=0.8, zorder=1)
    ends = [end for block in blocks for end in block[:3]]
    axes.set(xlim=(0.4, len(blocks) + 0.6), ylim=canvas.fidelity_range(ends))
    order = "in order of time" if entry.stability.order else "by their numbers"
    axes.set(xlabel=f"Block of shots, {order}", ylabel=canvas.FIDELITY)
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True))
    canvas.label_levels(axes, {entry.raw.value: "mean"})
    return figure


def checks(entry: Finding, _: Ensemble) -> Figure | None:
    """Draw each check's value beside its ideal and its prediction."""
    found = [(outcome.check, outcome.value) for outcome in entry.checks if outcome.value]
    if not found:
        return None
    figure, axes = canvas.new_figure("Checks", subtitle_of(entry), right=0.25, bottom=0.8)
    places = np.arange(len(found))
    values = [value for _, value in found]
    label = entry.origin.capitalize()
    handles = [canvas.plot_estimates(axes, places, values, canvas.METHOD_STYLES["raw"], label)]
    ideals, predictions = np.array([(check.ideal, check.predicted) for check, _ in found]).T
    for name, levels, dashes in (("Ideal", ideals, "-"), ("Predicted", predictions, (0, (2, 1)))):
        bars = [[(x - 0.35, y), (x + 0.35, y)] for x, y in zip(places, levels, strict=True)]
        path = canvas.join_segments(bars).T
        handles += axes.plot(*path, color=canvas.MUTED, lw=0.9, ls=dashes, label=name)
    ends = [*ideals, *predictions, *(end for value in values for end in value[:3])]
    axes.set(xlim=(-0.6, len(found) - 0.4), ylim=canvas.fidelity_range(ends), ylabel="Value")
    named = slice(None, None, -(-len(found) // 16))
    axes.set_xticks(places[named], [check.label for check, _ in found][named], **canvas.SLANT)
    canvas.add_legend(figure, handles)
    return figure
