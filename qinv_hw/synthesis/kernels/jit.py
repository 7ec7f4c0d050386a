"""The Numba decorators of the kernels.

Numba's cache notices changes only in a function's own file. After editing a kernel that other files
call, delete the ``*.nbi`` and ``*.nbc`` files in this package's ``__pycache__`` folders.
"""

from numba import njit

compiled = njit(cache=True, fastmath=True, error_model="numpy")
"""Compile a function, and keep the result on disk."""
inlined = njit(cache=True, fastmath=True, error_model="numpy", forceinline=True)
"""The same for a small function, which LLVM must inline into the loops that call it."""
expanded = njit(inline="always")
"""Have Numba copy a function's body into each caller, to be compiled with the caller's options."""
