"""Which Python `make` takes, on a PATH that holds only scripts made here."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

MAKEFILE = Path(__file__).parents[1] / "Makefile"
# Answers `-c` as that version of Python would, and records any other call.
SCRIPT = """#!/bin/sh
[ "$1" = -c ] && exec {python} -S -c "import sys; sys.version_info = {version}; $2"
echo {name} "$@" > called
"""


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
@pytest.mark.parametrize(
    ("programs", "expected"),
    [
        ({"python3": (3, 12), "uv": ()}, "python3 -m venv .venv"),
        ({"python3": (3, 13), "python3.11": (3, 11)}, "python3.11 -m venv .venv"),
        ({"python3": (3, 14), "uv": ()}, "python3 -m venv .venv"),
        ({"python3": (3, 9), "python3.13": (3, 13)}, "python3.13 -m venv .venv"),
        ({"python3": (3, 10), "uv": ()}, "uv venv --seed --python 3.12 .venv"),
        ({"python3": (3, 10)}, None),
    ],
    ids=str,
)
def test_a_python_with_mitiq_comes_first_and_uv_last(programs, expected, tmp_path):
    for name, version in programs.items():
        (tmp_path / name).write_text(
            SCRIPT.format(python=sys.executable, version=version, name=name)
        )
        (tmp_path / name).chmod(0o755)
    command = [shutil.which("make"), "-f", MAKEFILE, ".venv/bin/python"]
    done = subprocess.run(command, cwd=tmp_path, env={"PATH": str(tmp_path)}, capture_output=True)
    if expected:
        assert (done.returncode, (tmp_path / "called").read_text().strip()) == (0, expected)
    else:
        assert done.returncode
        assert b"install uv" in done.stderr
