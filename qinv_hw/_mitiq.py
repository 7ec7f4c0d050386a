"""Whether mitiq is installed. It refuses Python 3.13 and later, so it may not be."""

import sys
from importlib.util import find_spec

REMEDY = "mitiq runs on Python 3.11 or 3.12, where it is installed with qinv-hw."
if sys.version_info < (3, 13):
    REMEDY += " To restore it: pip install mitiq ply"


def is_installed() -> bool:
    """Return whether mitiq and the Cirq that it needs can be found, without importing them."""
    try:
        return all(find_spec(name) for name in ("mitiq", "cirq"))
    except ImportError:
        return False
