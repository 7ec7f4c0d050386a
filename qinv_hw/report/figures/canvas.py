"""What the figures share. Margins are fixed, as Matplotlib's layout engines double the time."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import ArrayLike

from qinv_hw._types import FloatArray
from qinv_hw.analysis import Estimate, Limit
from qinv_hw.bounds.known import relevant_bounds
from qinv_hw.experiment.plan import Experiment
from qinv_hw.report import formatting
from qinv_hw.report.figures import labels

WIDTH = 5.2
INK, MUTED, FAINT = "#1c2430", "#5b6675", "#d5dae1"
# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
MARKERS = "osD^vPX"
METHOD_STYLES = {name: (COLOURS[i], MARKERS[i]) for i, name in enumerate(formatting.METHODS)}
DASHED = (0, (4, 3))
SLANT: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor", "size": 8.5}
FIDELITY = "Channel fidelity to U\N{DAGGER}"
# Inches: the margin of titles, the pitch of lines under them, a key's marker, and the gap after it.
_EDGE, _LINE, _MARKER, _GAP = 0.06, 0.18, 0.21, 0.14
_BOLD = 1.13  # how much wider bold letters are

_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "svg.fonttype": "none",
    "svg.hashsalt": "qinv-hw",
    "text.parse_math": False,
    "text.color": INK,
    "text.hinting": "no_hinting",
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Draw in the report's style, whatever the user's own Matplotlib settings."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(defaults | _STYLE), warnings.catch_warnings():
        # The text stays text, so it is the viewer's fonts that need the glyphs.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def to_svg(figure: Figure) -> str:
    """Return the figure as SVG that is the same every time."""
    stream = io.StringIO()
    figure.savefig(
        stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    svg = stream.getvalue()
    # Without this a browser snaps small letters to whole pixels, and words outgrow their room.
    return '<svg text-rendering="geometricPrecision"' + svg.partition("<svg")[2]


def canvas(
    title: str,
    subtitle: str,
    *,
    height: float = 3.7,
    width: float = WIDTH,
    left: float = 0.72,
    right: float = 1.55,
    top: float = 0.85,
    bottom: float = 0.55,
) -> tuple[Figure, Axes]:
    """Return a titled figure with one set of axes. Sizes and margins are in inches.

    It grows where the subtitle or the legend needs more than a line.
    """
    lines = labels.wrapped(subtitle, 9.5, width - 2 * _EDGE)
    height, top = (inches + _LINE * (len(lines) - 1) for inches in (height, top))
    figure = Figure((width, height))
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (top + bottom) / height)
    axes = figure.add_axes(box)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(NullLocator())
    # Placing titles and labels by hand spares Matplotlib from measuring every tick.
    axes.set_title("", y=1)
    axes.yaxis.set_label_coords(-(left - 0.2) / (width - left - right), 0.5)
    axes.xaxis.set_label_coords(0.5, -0.3 / (height - top - bottom))
    title = labels.fitted(title, 11.5 * _BOLD, width - 2 * _EDGE)
    inches = figure.dpi_scale_trans
    figure.text(_EDGE, height - 0.2, title, size=11.5, weight="bold", transform=inches)
    for index, line in enumerate(lines):
        y = height - 0.39 - _LINE * index
        figure.text(_EDGE, y, line, size=9.5, color=MUTED, transform=inches)
    return figure, axes


def legend(figure: Figure, handles: Sequence[Line2D]) -> None:
    """Put a key under the subtitle, in as many lines as it needs. Call it last."""
    width, height = figure.get_size_inches()
    x, row, keys = _EDGE, 0, []
    for handle in handles:
        label = labels.fitted(str(handle.get_label()), 9, width - 2 * _EDGE - _MARKER)
        room = _MARKER + labels.width(label, 9)
        if x > _EDGE and x + room > width - _EDGE:
            x, row = _EDGE, row + 1
        keys.append((handle, label, x, row))
        x += room + _GAP

    grown = height + _LINE * row
    figure.set_figheight(grown)
    for axes in figure.axes:
        axes.set_position(tuple(axes.get_position().bounds * np.array([1, height / grown] * 2)))
    for words in figure.texts:
        words.set_y(words.get_position()[1] + grown - height)
    first, inches = figure.texts[-1].get_position()[1] - 0.22, figure.dpi_scale_trans
    for handle, label, x, row in keys:
        y = first - _LINE * row
        key = Line2D(x + np.array([0, 0.08, 0.16]), [y + 0.043] * 3, markevery=[1])
        key.update_from(handle)
        key.set(transform=inches, clip_on=False)
        figure.add_artist(key)
        figure.text(x + _MARKER, y, label, size=9, transform=inches, gid=f"key-{len(figure.texts)}")


def joined(segments: Sequence[ArrayLike]) -> FloatArray:
    """Return segments (2, 2) as one path with gaps, which keeps the SVG small and quick."""
    ends = np.reshape(np.array(segments, float), (-1, 2, 2))
    return np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)


def strokes(axes: Axes, segments: Sequence[ArrayLike], **look: Any) -> None:
    """Draw many segments alike."""
    axes.plot(*joined(segments).T, snap=False, **look)[0].get_path().should_simplify = False


def series_style(index: int) -> tuple[str, str]:
    """Return a colour and a marker; no two of the first 49 are alike."""
    return COLOURS[index % 7], MARKERS[(index + index // 7) % 7]


def points(
    axes: Axes,
    places: ArrayLike,
    estimates: Sequence[Estimate] | ArrayLike,
    look: tuple[str, str],
    label: str,
    *,
    size: float = 5.5,
    joined: bool = False,
    sideways: bool = False,
) -> Line2D:
    """Draw estimates, rows of (value, low, high, ...), with their intervals as one path."""
    colour, marker = look
    rows = np.asarray(estimates, float)
    gaps = np.full(len(rows), np.nan)
    order = slice(None, None, -1 if sideways else 1)
    bars = (np.repeat(places, 3), np.column_stack([rows[:, 1], rows[:, 2], gaps]).ravel())
    axes.plot(*bars[order], color=colour, linewidth=size / 4.5, alpha=0.75, zorder=3)
    return axes.plot(
        *(np.asarray(places), rows[:, 0])[order],
        color=colour,
        marker=marker,
        markersize=size,
        markeredgewidth=0,
        linestyle="-" if joined else "none",
        linewidth=1.2,
        label=formatting.printable(label),
        zorder=4,
    )[0]


def fidelity_range(values: Iterable[float], bounds: Iterable[Limit] = ()) -> tuple[float, float]:
    """Return limits that hold the values, and the two bounds next below them if there are any."""
    shown = [value for value in values if np.isfinite(value)]
    below = sorted({bound.value for bound in bounds if bound.value < min(shown)})
    low, high = min(shown + below[-2:]), max(shown)
    margin = max(high - low, 0.01) * 0.07
    return low - margin, high + margin


def level_names(bounds: Iterable[Limit], ideals: Iterable[float]) -> dict[float, str]:
    """Return a short label for each height at which a bound or an ideal lies."""
    names = {round(ideal, 4): "ideal" for ideal in ideals}
    # Where bounds tie, the one for any strategy says more than the parallel one.
    for bound in sorted(bounds, key=lambda bound: not bound.parallel):
        names[round(bound.value, 4)] = bound.label
    return names


def level_label(value: float, name: str) -> str:
    """Return a height with its name. The axis itself shows where 1 is."""
    return name if (value, name) == (1, "ideal") else f"{value:.4f} ({name})"


def ideals_of(experiment: Experiment) -> list[float]:
    """Return the noiseless fidelity of all shots, and then that on success if there is a herald."""
    return [experiment.ideal_fidelity, *(experiment.ideal_heralded or ())[:1]]


def own_levels(axes: Axes, shown: Mapping[int, Experiment], *, sideways: bool = False) -> None:
    """Draw each experiment's bounds and ideals across the column, or the row, of its key."""
    draw: Callable[..., object] = axes.vlines if sideways else axes.hlines
    bounds = sorted(
        {(i, round(b.value, 9)) for i, e in shown.items() for b in relevant_bounds(e.comb.calls)}
    )
    ideals = [(index, ideal) for index, e in shown.items() for ideal in ideals_of(e)]
    for found, dashes in ((bounds, DASHED), (ideals, "-")):
        places, values = np.reshape(found, (-1, 2)).T
        draw(values, places - 0.48, places + 0.48, MUTED, [dashes], lw=0.8, zorder=1)


def label_levels(axes: Axes, names: dict[float, str]) -> None:
    """Name heights in the right margin, moving labels apart where they would overlap."""
    low, high = axes.get_ylim()
    gap = 0.145 * (high - low) / (axes.bbox.height / axes.figure.dpi)
    values = sorted((value for value in names if low <= value <= high), reverse=True)
    place = np.inf
    for index, value in enumerate(values):
        place = max(min(value, place - gap), low + gap * (len(values) - 1 - index))
        label = level_label(value, names[value])
        transform = axes.get_yaxis_transform()
        if abs(place - value) > gap / 4:
            look: dict[str, Any] = {"transform": transform, "clip_on": False, "scaley": False}
            axes.plot([1, 1.025], [value, place], color=MUTED, lw=0.5, **look)
        axes.text(1.03, place, label, transform=transform, va="center", size=8.5, color=MUTED)


def levels(axes: Axes, bounds: Sequence[Limit], ideals: Sequence[float]) -> None:
    """Draw and name bounds and ideals across the axes, whose limits must be set already."""
    names = level_names(bounds, ideals)
    for value, name in names.items():
        axes.axhline(value, color=MUTED, lw=0.8, ls="-" if name == "ideal" else DASHED, zorder=1)
    label_levels(axes, names)
