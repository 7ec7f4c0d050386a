"""The map of a device, with the qubits and couplers that an experiment uses."""

from __future__ import annotations

from collections.abc import Collection
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qinv_hw._types import FloatArray
from qinv_hw.config import Ensemble
from qinv_hw.native.device import Device
from qinv_hw.report import formatting
from qinv_hw.report.figures import canvas
from qinv_hw.report.findings import Finding

_DEAD = "#e5a3a3"
_HEIGHT = 3.9  # the most inches that a map takes
# Laying out n qubits takes n^3 steps. So of a device with more than _WIDEST qubits, only the
# _NEARBY qubits around those in use are drawn.
_WIDEST, _NEARBY = 500, 150
_OPENINGS = {"simulated": "Model of", "measured": "Measured on", "external": "Run externally on"}


def device_map(entry: Finding, _: Ensemble) -> Figure | None:
    """Draw the device with the qubits and couplers used, or return ``None`` for ``ideal``."""
    device, comb = entry.experiment.device, entry.experiment.comb
    if entry.experiment.backend == "ideal":
        return None
    figure, axes, places, unit = chip(
        device,
        f"Qubits used by {formatting.shorten_middle(entry.experiment.protocol)}",
        f"{_OPENINGS[entry.experiment.origin]} {formatting.shorten_middle(device.name, 48)}, "
        f"{formatting.counted(device.num_qubits, 'qubit')}",
        around=comb.qubits,
    )
    working, used = set(device.couplers()), set(comb.edges)
    dead = set(device.edges()) - working - used
    for edges, colour in ((working - used, canvas.FAINT), (dead, _DEAD), (used, canvas.INK)):
        lines = [places[list(edge)] for edge in sorted(edges)]
        canvas.draw_segments(
            axes, lines, color=colour, lw=2.6 if colour == canvas.INK else 1.2, zorder=1
        )

    heralds = set(comb.zero_qubits if comb.heralded else ())
    ends, alive = {comb.input_qubit, comb.output_qubit}, set(device.working_qubits())
    idle = set(np.flatnonzero(np.isfinite(places[:, 0])).tolist()) - set(comb.qubits)
    large = float(np.clip(unit * 72 * 0.82, 13, 22))
    groups = [
        (
            "Input" if len(ends) > 1 else "Input and output",
            {comb.input_qubit},
            canvas.COLOURS[0],
            large,
        ),
        ("Output", ends - {comb.input_qubit}, canvas.COLOURS[1], large),
        ("Herald", heralds - ends, canvas.COLOURS[2], large),
        ("Ancilla", set(comb.qubits) - ends - heralds, canvas.INK, large),
        ("Unused", idle & alive, canvas.FAINT, 0.4 * large),
        ("Out of service", idle - alive, _DEAD, 0.4 * large),
    ]
    handles = []
    for label, qubits, colour, size in groups:
        if qubits:
            axes.plot(*places[sorted(qubits)].T, "o", color=colour, ms=size, mew=0)
        if qubits or (colour == _DEAD and dead):
            handles.append(Line2D([], [], marker="o", ls="none", color=colour, label=label))
    for qubit in comb.qubits:
        x, y = places[qubit]
        size = large * (0.36 if qubit > 999 else 0.46 if qubit > 99 else 0.55)
        axes.text(x, y, str(qubit), ha="center", va="center_baseline", size=size, color="white")
    canvas.add_legend(figure, handles)
    return figure


def chip(
    device: Device, title: str, subtitle: str, bottom: float = 0, *, around: Collection[int] = ()
) -> tuple[Figure, Axes, FloatArray, float]:
    """Return an empty figure that is sized for a map of the device.

    Of a very wide device, only the qubits near ``around`` are placed. ``bottom`` is the margin
    below the map, in inches.

    Returns:
        The figure; its axes; the qubits' positions, shape (qubits, 2), with NaN for those not
        placed; and the inches that a coupler of median length takes.
    """
    places = positions(device, around)
    shown = np.isfinite(places[:, 0])
    if not shown.all():
        subtitle += f" ({shown.sum()} shown)"
    if np.ptp(places[shown, 1]) > np.ptp(places[shown, 0]):
        places = places[:, ::-1]
    edges = [(a, b) for a, b in device.edges() if shown[a] and shown[b]]
    step = np.median([np.hypot(*(places[a] - places[b])) for a, b in edges]) if edges else 1
    places = (places - (places[shown].max(axis=0) + places[shown].min(axis=0)) / 2) / (step or 1)
    spans = np.ptp(places[shown], axis=0) + 1
    unit = float(min((canvas.WIDTH - 0.2) / spans[0], _HEIGHT / spans[1], 0.7))
    height = spans[1] * unit + 0.1
    figure, axes = canvas.new_figure(
        title, subtitle, height=height + 0.8 + bottom, left=0, right=0, top=0.8, bottom=bottom
    )
    axes.set_axis_off()
    axes.set(
        xlim=np.array([-0.5, 0.5]) * canvas.WIDTH / unit, ylim=np.array([0.5, -0.5]) * height / unit
    )
    return figure, axes, places, unit


def positions(device: Device, around: Collection[int] = ()) -> FloatArray:
    """Return where to draw each qubit, shape (qubits, 2), with NaN for those left out.

    The device's own coordinates are used if it has them. Otherwise its coupling graph is laid out.
    """
    if device.coordinates and len(set(device.coordinates)) == device.num_qubits:
        return np.array(device.coordinates, float)
    edges = device.edges()
    whole = device.num_qubits <= _WIDEST and not device.partial
    shown = list(range(device.num_qubits)) if whole else _nearby(edges, around or [0])
    index = {qubit: number for number, qubit in enumerate(shown)}
    among = tuple((index[a], index[b]) for a, b in edges if a in index and b in index)
    places = np.full((device.num_qubits, 2), np.nan)
    places[shown] = _laid_out(len(shown), among)
    return places


def _nearby(edges: list[tuple[int, int]], qubits: Collection[int]) -> list[int]:
    """Return ``qubits`` and their neighbours by growing distance, up to ``_NEARBY`` in all."""
    found = set(qubits)
    while (room := _NEARBY - len(found)) > 0:
        ring = {qubit for edge in edges if found.intersection(edge) for qubit in edge} - found
        if not ring:
            break
        found.update(sorted(ring)[:room])
    return sorted(found)


@lru_cache(maxsize=8)
def _laid_out(count: int, edges: tuple[tuple[int, int], ...]) -> FloatArray:
    """Return positions, shape (count, 2), whose distances approximate those in the graph."""
    hops = np.where(np.eye(count), 0, np.inf)
    for a, b in edges:
        hops[a, b] = hops[b, a] = 1
    for via in range(count):
        hops = np.minimum(hops, hops[:, via, None] + hops[via])
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    # Classical scaling gives the outline, and stress majorisation evens out the couplers.
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    places = np.random.default_rng(0).normal(0, 1e-3, (count, 2))
    places[:, :count] += (vectors * np.sqrt(np.abs(values)))[:, :-3:-1]
    weights = np.where(hops > 0, 1 / np.maximum(hops, 1) ** 2, 0)
    solve = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    for _ in range(40):
        apart = np.hypot(*(places[:, None] - places).T)
        pull = weights * hops / np.maximum(apart, 1e-9)
        places = solve @ (np.diag(pull.sum(axis=1)) - pull) @ places
    return places
