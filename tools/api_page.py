"""Write docs/api.md from the docstrings of what qinv_hw exports: python -m tools.api_page"""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import qinv_hw

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
GROUPS = {
    "Planning and running": ("plan", "Plan", "run", "resume", "status", "cancel"),
    "Results": ("Result", "load", "analyse", "compare"),
    "Circuits and devices": (
        *("invert", "Inversion", "export", "rank_backends"),
        *("Device", "place", "Placement", "comb_circuit"),
    ),
    "Tomography schemes": ("Scheme", "FULL", "DIRECT", "SCHEMES"),
    "Bounds": ("optimal_fidelity", "Bound"),
    "Errors and version": ("QinvError", "InputError", "__version__"),
}
# A value cannot carry a docstring.
VALUES = {
    "FULL": "The `Scheme` of `tomography: full`: six inputs, each read along X, Y and Z.",
    "DIRECT": "The `Scheme` of `tomography: direct`: six inputs, each read along its ideal output.",
    "SCHEMES": "The dict of the schemes that `tomography` can name. Add your own to it.",
    "__version__": "The release, which each run's manifest records.",
}
_SECTION = re.compile(r"(?m)^(Args|Attributes|Returns|Yields|Raises|Examples?):\n")


def page() -> str:
    """Return the whole page."""
    blocks = [
        "# Python API",
        "Every name here is an attribute of `qinv_hw`, and keeps working in later releases. "
        "`make api`\nwrites this page from the docstrings.",
        "\n".join(
            f"- {title}: " + ", ".join(f"[`{name}`](#{_anchor(name)})" for name in names)
            for title, names in GROUPS.items()
        ),
    ]
    for title, names in GROUPS.items():
        blocks.append(f"## {title}")
        for name in names:
            blocks += [f"### `{_heading(name)}`", *_entry(name)]
    return "\n\n".join(blocks) + "\n"


def _heading(name: str) -> str:
    """Tell ``plan`` from ``Plan``, whose anchors would be the same."""
    return f"class {name}" if inspect.isclass(getattr(qinv_hw, name)) else name


def _anchor(name: str) -> str:
    return _heading(name).lower().replace(" ", "-")


def _entry(name: str) -> Iterator[str]:
    item = getattr(qinv_hw, name)
    if name in VALUES:
        yield VALUES[name]
        return
    if inspect.isfunction(item):
        yield _signature(name, item)
    yield from _prose(item)
    for key, member in vars(item).items() if inspect.isclass(item) else ():
        if key.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            first, *rest = _prose(member)
            yield from (f"**`{name}.{key}`**: {first}", *rest)
        elif isinstance(member, classmethod) or inspect.isfunction(member):
            yield _signature(f"{name}.{key}", getattr(item, key))
            yield from _prose(getattr(item, key))


def _signature(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    bare = [
        item.replace(annotation=item.empty)
        for item in signature.parameters.values()
        if item.name != "self"
    ]
    text = name + str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return "```py\n" + textwrap.fill(text, 100, subsequent_indent="    ") + "\n```"


def _prose(item: Any) -> Iterator[str]:
    """Yield the Markdown blocks of a docstring in Google's style."""
    summary, *sections = _SECTION.split(inspect.getdoc(item) or "")
    yield _inline(summary.strip())
    for title, indented in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title.startswith("Example"):
            yield f"```pycon\n{body}\n```"
        elif title in ("Returns", "Yields"):
            yield f"*{title}:* {_inline(body)}"
        else:
            listed = re.sub(r"(?m)^(\*{0,2}\w+):", r"- `\1`:", _inline(body))
            yield f"*{title}:*\n\n" + listed.replace("\n    ", "\n  ")


def _inline(text: str) -> str:
    """Turn reStructuredText's code and cross-references into Markdown's code."""
    text = re.sub(r":\w+:`~(?:\w+\.)*", "`", text)
    return re.sub(r":\w+:`", "`", text).replace("``", "`")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
