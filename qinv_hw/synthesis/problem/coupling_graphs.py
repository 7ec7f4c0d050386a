"""The coupling graphs that the search knows, and its limit on calls."""

from __future__ import annotations

MAX_SEARCH_CALLS = 16
"""The most calls in a circuit. The work of a fit grows as calls to the fourth power."""

Edges = tuple[tuple[int, int], ...]

GRAPHS: dict[str, Edges] = {
    "line2": ((0, 1),),
    "line3": ((0, 1), (1, 2)),
    "line": ((0, 1), (1, 2), (2, 3)),
    "star": ((0, 1), (1, 2), (1, 3)),
    "square": ((0, 1), (1, 2), (2, 3), (0, 3)),
    "line5": ((0, 1), (1, 2), (2, 3), (3, 4)),
    "fork": ((0, 1), (1, 2), (2, 3), (2, 4)),
}


def graph_width(edges: Edges) -> int:
    """Return the number of wires of a coupling graph."""
    return 1 + max(map(max, edges))
