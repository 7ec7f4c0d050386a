"""The room that text needs, and where labels can go.

An SVG's text stays text, so the viewer picks the font. Room is measured in DejaVu Sans, the widest
that a viewer falls back to, and never in the font that this machine happens to have.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font, LoadFlags

from qinv_hw._types import FloatArray
from qinv_hw.report import formatting

# Where to try a label: to either side of its point, and ever more lines up or down.
_OFFSETS = np.array([(side, rise) for rise in (0, 1, -1, 2, -2, 3, -3, 4, -4) for side in (1, -1)])
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.4}


class Label(NamedTuple):
    """Words about the point (x, y), in the coordinates of the data."""

    x: float
    y: float
    words: str
    colour: str


@cache
def _font() -> FT2Font:
    return FT2Font(str(Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")))


@cache
def _advance(char: str) -> float:
    """Return a character's width in ems. One that the font lacks is as wide as a CJK one."""
    if not _font().get_char_index(ord(char)):
        return 1.0
    return _font().load_char(ord(char), LoadFlags.NO_SCALE).horiAdvance / _font().units_per_EM


def width(words: str, size: float) -> float:
    """Return the inches that words take at that font size."""
    return sum(map(_advance, words)) * size / 72


def fitted(words: str, size: float, inches: float) -> str:
    """Return printable words, cut in the middle if they would be wider than ``inches``."""
    most = min(len(formatting.printable(words)), 200)
    while most > 5 and width(formatting.brief(words, most), size) > inches:
        most -= 1
    return formatting.brief(words, most)


def wrapped(words: str, size: float, inches: float) -> list[str]:
    """Return printable words as lines no wider than ``inches``."""
    lines: list[str] = []
    for word in formatting.printable(words).split(" "):
        if lines and width(f"{lines[-1]} {word}", size) <= inches:
            lines[-1] += f" {word}"
        else:
            lines.append(fitted(word, size, inches))
    return lines


def _overlaps(boxes: FloatArray, others: FloatArray) -> FloatArray:
    """Return the area (n,) that each of n boxes (left, bottom, right, top) shares with others."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:])
    sides -= np.maximum(boxes[:, None, :2], others[:, :2])
    return sides.clip(0).prod(axis=-1).sum(axis=-1)


def name_points(
    axes: Axes,
    labels: Sequence[Label],
    others: Iterable[tuple[float, float]] = (),
    size: float = 8.5,
    radius: float = 4.0,
) -> None:
    """Write each label by its point, clear of the other labels and points. Set the limits first.

    ``size`` is the font's and ``radius`` the room around each point, both in printer's points.
    """
    scale = 72 / axes.figure.dpi
    spots = axes.transData.transform([*(label[:2] for label in labels), *others]) * scale
    frame = np.array(axes.bbox.extents) * scale
    taken = [np.concatenate([spot - radius, spot + radius]) for spot in spots]

    offsets, high = _OFFSETS * (radius + 2.5, 1.3 * size), 1.15 * size
    for label, (x, y) in zip(labels, spots, strict=False):
        wide = 72 * width(label.words, size)
        corners = offsets + np.array([x, y - high / 2]) - (offsets < 0) * [wide, 0]
        boxes = np.hstack([corners, corners + np.array([wide, high])])
        costs = _overlaps(boxes, np.array(taken)) + wide * high - _overlaps(boxes, frame[None])
        best = int(np.argmin(np.round(costs, 3)))
        taken.append(boxes[best])
        dx, dy = offsets[best]
        end = axes.transData.inverted().transform(np.array([x + dx, y + dy]) / scale)
        if dy:
            line = ([label.x, end[0]], [label.y, end[1]])
            axes.plot(*line, color=label.colour, lw=0.5, scalex=False, scaley=False)
        look: dict[str, Any] = {"ha": "left" if dx > 0 else "right", "va": "center", "zorder": 6}
        axes.text(end[0], end[1], label.words, size=size, c=label.colour, bbox=_BACKING, **look)
