"""Keeping a released name working after it has been renamed or moved."""

import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any


def renamed(module: str, **names: str) -> Callable[[str], Any]:
    """Return a ``__getattr__`` for ``module`` that warns of each old name, and gives the new one.

    A new name in another module is given with that module's full path.
    """

    def lookup(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, new = names[name].rpartition(".")
        # `from package import name` looks the name up twice, the first time from inside importlib.
        if sys._getframe(1).f_code.co_name != "_handle_fromlist":
            message = f"{module}.{name} is deprecated. Use {home or module}.{new}."
            warnings.warn(message, DeprecationWarning, stacklevel=2)
        return getattr(import_module(home or module), new)

    return lookup
