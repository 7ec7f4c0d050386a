import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
ORDER = [
    *("_atomic", "_types", "_paulis", "_renamed", "_version", "errors"),
    *re.findall(r"^\| `(\w+)(?:/|\.py)` \|", PAGE, re.MULTILINE),
]


def imported(source, package):
    """Yield the part of qinv_hw that each import reaches, however it is spelt."""
    for node in ast.walk(ast.parse(source)):
        names = [alias.name for alias in getattr(node, "names", ()) if isinstance(alias, ast.alias)]
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{base}.{name}" for name in names]
        for top, *rest in (name.split(".") for name in names):
            if top == "qinv_hw":
                yield rest[0] if rest else "the public API"


def trespasses(source, package, part):
    allowed = set(ORDER[: ORDER.index(part) + 1]) - ({"synthesis"} - {part})
    return sorted(set(imported(source, package)) - allowed)


def test_packages_import_only_from_those_above_them():
    files = [*(ROOT / "qinv_hw").glob("*/**/*.py"), ROOT / "qinv_hw/schemes.py"]
    assert len(files) > 50
    for file in files:
        path = file.relative_to(ROOT)
        source, part = file.read_text(encoding="utf-8"), path.parts[1].removesuffix(".py")
        assert not trespasses(source, ".".join(path.parts[:-1]), part), path


@pytest.mark.parametrize(
    "line",
    [
        "import qinv_hw.workflow.running",
        "import os, qinv_hw.report as report",
        "import qinv_hw",
        "from qinv_hw import report",
        "from qinv_hw import errors, run",
        "from qinv_hw.report.formatting import listed",
        "from .. import report",
        "from ..workflow import running",
        "from qinv_hw.synthesis import search",
        "def late():\n    import qinv_hw.cli",
    ],
)
def test_every_spelling_of_a_forbidden_import_is_seen(line):
    assert trespasses(line, "qinv_hw.native", "native")
