"""Read unitaries from .npy, .npz and .mat files, without trusting the sizes in their headers."""

from __future__ import annotations

import io
import math
import tokenize
import warnings
import zipfile
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib import format as npy

from qinv_hw.errors import InputError
from qinv_hw.reading.isolated import load_isolated
from qinv_hw.reading.limits import MAX_UNITARIES, MAX_UNITARY_FILE_BYTES, MAX_VALUES
from qinv_hw.reading.messages import printable, show, some
from qinv_hw.reading.tree import Node, from_python
from qinv_hw.unitaries.formats.columns import columns_by_header, known_keys
from qinv_hw.unitaries.formats.frames import read_tree
from qinv_hw.unitaries.formats.header import read_table
from qinv_hw.unitaries.formats.remarks import check_field
from qinv_hw.unitaries.formats.rows import Row, read_by_shape
from qinv_hw.unitaries.parse import TOO_MANY_UNITARIES, Unitary, read_unitary

_Arrays = dict[str, np.ndarray]
_NUMERIC_KINDS = "iufc"


def read_npy(data: bytes, label: str, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in the one array of a .npy file.

    Raises:
        InputError: If the file is damaged or holds anything else.
    """
    return _read_array(_parse_npy(data, label), label, notes)


def read_npz(data: bytes, label: str, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in the arrays of a .npz file."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if not all(member.filename.endswith(".npy") for member in members):
                raise InputError(
                    f"{label}: this is a workbook or an archive, and not a .npz file. "
                    "Save the sheet as .csv."
                )
            if len(members) > MAX_UNITARIES:
                raise InputError(f"{label}: {TOO_MANY_UNITARIES}")
            if sum(member.file_size for member in members) > MAX_UNITARY_FILE_BYTES:
                limit = f"{MAX_UNITARY_FILE_BYTES:,} bytes"
                raise InputError(f"{label}: unpacked, it is larger than the limit of {limit}.")
            contents = {}
            for member in members:
                with archive.open(member) as file:
                    contents[member.filename.removesuffix(".npy")] = file.read(member.file_size)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise InputError(
            f"{label}: the .npz file is cut short or damaged. Save it again."
        ) from None
    arrays = {key: _parse_npy(raw, f"{label}, array {show(key)}") for key, raw in contents.items()}
    return _read_named_arrays(arrays, label, notes)


def read_mat(data: bytes, label: str, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in the variables of a MATLAB file."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{label}: version 7.3 of .mat is not read. Save with save(..., '-v7').")
    damaged = "the .mat file is cut short or damaged. Save it again."
    arrays = {}
    for name, parts in load_isolated(_load_mat, data, label, damaged).items():
        is_text = isinstance(parts, str)
        array = np.array(parts) if is_text else np.array(parts[0]) + 1j * np.array(parts[1])
        # MATLAB stacks matrices along the last axis. The shape of a stack of two does not show
        # which axis that is, so take the last if doing so gives unitaries.
        if array.shape == (2, 2, 2) and _are_unitaries(np.moveaxis(array, 2, 0)):
            array = np.moveaxis(array, 2, 0)
        arrays[name] = array
    return _read_named_arrays(arrays, label, notes)


def _load_mat(data: bytes, label: str) -> dict[str, Any]:
    """Return each variable as text, or as [real part, imaginary part] in nested lists.

    This runs in a child process. A variable of any other type gives "".
    """
    from scipy.io import loadmat

    variables = {k: v for k, v in loadmat(io.BytesIO(data)).items() if not k.startswith("__")}
    if sum(value.size for value in variables.values()) > MAX_VALUES:
        raise InputError(f"{label}: {TOO_MANY_UNITARIES}")
    found: dict[str, Any] = dict.fromkeys(variables, "")
    for name, value in variables.items():
        if value.dtype == object and all(np.shape(cell) == (2, 2) for cell in value.flat):
            value = np.stack(list(value.flat), axis=-1)  # a cell array of matrices
        if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC_KINDS:
            found[name] = [value.real.tolist(), value.imag.tolist()]
        elif value.dtype.kind == "U":
            found[name] = " ".join(value.flat)
    return found


def _parse_npy(data: bytes, label: str) -> np.ndarray:
    """Return the array in the bytes of a .npy file, after checking its type and size."""
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            is_version_1 = npy.read_magic(stream) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
            shape, fortran_order, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, tokenize.TokenError):
        raise InputError(f"{label}: not a valid .npy file. Write it with numpy.save.") from None
    if dtype.hasobject or not dtype.itemsize or dtype.shape or min(shape, default=0) < 0:
        raise InputError(
            f"{label}: the array does not hold plain numbers, and pickled objects are never "
            "loaded. Save numpy.array(unitaries, dtype=complex)."
        )
    if max(math.prod(shape), *shape, 0) > 8 * MAX_UNITARIES:
        raise InputError(f"{label}: {TOO_MANY_UNITARIES}")
    body, size = stream.read(), math.prod(shape) * dtype.itemsize
    if len(body) < size:
        raise InputError(f"{label}: the file is cut short. Save it again.")
    if len(body) > size:
        raise InputError(f"{label}: more data follows the array. Save all unitaries as one array.")
    return np.frombuffer(body, dtype).reshape(shape, order="F" if fortran_order else "C")


def _read_named_arrays(arrays: _Arrays, label: str, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in the named arrays of a .npz or .mat file.

    Arrays with names such as theta, phi and lam are the columns of one table. Otherwise the array
    "unitaries" is read, or else each array that may hold gates.
    """
    labels = [key for key in arrays if known_keys([key])]
    for key, array in arrays.items():
        if array.size == 1:
            check_field(key, str(array.item()), f"{label}, array {show(key)}", labels)
    if columns := columns_by_header(list(arrays)):
        return _read_as_columns(arrays, columns, label, notes)
    if "unitaries" in arrays:
        chosen = ["unitaries"]
    else:
        chosen = [key for key, array in arrays.items() if _may_hold_gates(array)] or list(arrays)
    if unused := [show(key) for key in arrays if key not in chosen]:
        notes.append(f"{label}: arrays not used: {some(unused)}.")
    if len(chosen) > 1:
        notes.append(f"{label}: read gates from each of {some([*map(show, chosen)])}.")
    found: list[Unitary] = []
    for key in chosen:
        part = _read_array(arrays[key], f"{label}, array {show(key)}", notes)
        if len(part) == 1 and not key.startswith("arr_"):
            part = [replace(part[0], name=printable(key[:100]))]
        found += part
        if len(found) > MAX_UNITARIES:
            raise InputError(f"{label}: {TOO_MANY_UNITARIES}")
    return found


def _may_hold_gates(array: np.ndarray) -> bool:
    # A vector is skipped: three numbers are as likely to be seeds or results as angles.
    return array.dtype.kind in _NUMERIC_KINDS and sum(size > 1 for size in array.shape) > 1


def _read_as_columns(
    arrays: _Arrays, columns: list[str], label: str, notes: list[str]
) -> list[Unitary]:
    used = {key: arrays[key].ravel() for key, use in zip(arrays, columns, strict=True) if use}
    sizes = {len(column) for column in used.values()}
    if len(sizes) > 1:
        raise InputError(f"{label}: the arrays {some([*map(show, used)])} differ in length.")
    rows = [
        Row(f"{label}, index {at}", [str(used[key][at]) if key in used else "" for key in arrays])
        for at in range(sizes.pop())
    ]
    return read_table(Row(label, list(arrays)), rows, notes)


def _are_unitaries(array: np.ndarray) -> bool:
    """Return whether every matrix in an array of shape (n, 2, 2) is roughly unitary."""
    with np.errstate(all="ignore"):
        return np.allclose(array @ array.conj().swapaxes(1, 2), np.eye(2), atol=0.01)


def _read_array(array: np.ndarray, label: str, notes: list[str]) -> list[Unitary]:
    """Return the unitaries in one array: a stack of matrices, or the rows of a table."""
    if array.dtype.names:
        return read_tree(Node(array, label), notes)
    if array.dtype.kind not in _NUMERIC_KINDS:
        raise InputError(f"{label}: the array does not hold numbers. Save matrices or angles.")
    shape = array.shape
    if not array.size:
        return []
    if array.ndim == 3 and shape[:2] == (2, 2) and shape[2] != 2:
        array = np.moveaxis(array, 2, 0)
    if array.shape[1:] in ((2, 2), (2, 2, 2)):
        if len(array) > MAX_UNITARIES:
            raise InputError(f"{label}: {TOO_MANY_UNITARIES}")
        items = (from_python(item, f"{label}, index {at}") for at, item in enumerate(array))
        return [read_unitary(item) for item in items]
    if array.ndim in (1, 2) and (shape[-1] in (2, 3, 4, 8) or shape in ((3, 1), (4, 1))):
        exact = np.atleast_2d(array).astype(np.complex128).tolist()
        rows = [Row(f"{label}, index {at}", [*map(str, row)]) for at, row in enumerate(exact)]
        return read_by_shape(rows, notes)
    raise InputError(
        f"{label}: the array has shape {shape}. Save matrices as (n, 2, 2) or angles as (n, 3)."
    )
