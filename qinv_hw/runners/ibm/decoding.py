"""The Sampler's result as counts."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from qiskit.primitives import BitArray

from qinv_hw._types import IntArray
from qinv_hw.experiment.counts import Counts
from qinv_hw.experiment.measurement_circuits import REGISTER
from qinv_hw.experiment.survey import Survey
from qinv_hw.runners.ibm import private_api
from qinv_hw.runners.parts import Work
from qinv_hw.store.journal_entries import Part

# What a pub measured, as its metadata, and the bits that it gave; shape (unitaries, settings).
Answer = tuple[Mapping[str, Any], BitArray]


def decode(raw: str, part: Part, work: Mapping[str, Work]) -> dict[str, Counts]:
    """Return the counts of the part's unitaries by experiment, from the service's own text.

    Raises:
        ValueError: If it is not a whole result of that part.
    """
    decoders = private_api.result_decoders()
    try:
        pubs = _sampler_result(raw, decoders)
        answers = [(pub.metadata["circuit_metadata"], pub.data[REGISTER]) for pub in pubs]
        counts = tally(answers, part, work)
        left_out = [number for about, _ in answers for number in about.get("left_out", ())]
    except Exception as error:  # the client's decoders raise many kinds
        cause = str(error).partition("\n")[0][:120]
        raise ValueError(f"{type(error).__name__}: {cause}") from None
    for key, found in counts.items():
        item = work[key]
        calibrated = not isinstance(item, Survey) and item.calibrate
        tables = [np.delete(found.tomography, left_out, axis=0)] + [found.calibration] * calibrated
        tables += [] if found.draws is None else [found.draws[: part.passes]]
        if not all(table.sum(axis=-1).all() for table in tables):
            raise ValueError("it lacks some of the circuits")
    return counts


def tally(answers: Iterable[Answer], part: Part, work: Mapping[str, Work]) -> dict[str, Counts]:
    """Count the bits of each pub, by what its metadata says."""
    rows = range(part.start, part.stop)
    counts = {key: work[key].empty_counts(len(rows)) for key in part.experiments}
    seen: Counter[tuple[str, int, int]] = Counter()
    for about, bits in answers:
        key = about["experiment"]
        found, places = counts[key], [rows.index(row) for row in about["unitaries"]]
        if "candidates" in about:
            width = found.tomography.shape[-1].bit_length() - 1
            if bits.num_bits != width * len(about["candidates"]):
                raise ValueError("its bits do not fit the circuits")
            for turn, number in enumerate(about["candidates"]):
                own = bits.slice_bits(range(turn * width, (turn + 1) * width))
                _add(found.tomography[number], places, about["settings"], own)
        elif (scale := about["scale"]) is None:
            _add(found.calibration, places, about["settings"], bits)
        else:
            _add(found.tomography[scale], places, about["settings"], bits)
            if found.draws is not None:
                # Format 1 did not number its draws: they are its passes, in order.
                draw = about.get("draw", seen[key, scale, min(places)])
                seen[key, scale, min(places)] += 1
                _add(found.draws[draw, scale], places, about["settings"], bits)
    return counts


def _add(table: IntArray, rows: list[int], settings: list[int], bits: BitArray) -> None:
    """Add the bits to those rows and settings of a table (unitaries, *settings, outcomes)."""
    if (*bits.shape, 2**bits.num_bits) != (len(rows), len(settings), table.shape[-1]):
        raise ValueError("its bits do not fit the circuits")
    table.reshape(len(table), -1, table.shape[-1])[np.ix_(rows, settings)] += _histograms(bits)


def _histograms(bits: BitArray) -> IntArray:
    """Return how often each outcome occurs, on a new last axis."""
    outcomes = bits.to_bool_array(order="little") @ (1 << np.arange(bits.num_bits))
    width = 2**bits.num_bits
    offsets = width * np.arange(bits.size).reshape(*bits.shape, 1)
    flat = np.bincount((outcomes + offsets).ravel(), minlength=width * bits.size)
    return flat.reshape(*bits.shape, width)


def _sampler_result(raw: str, decoders: Iterable[Any]) -> Any:
    def plain(item: dict[str, Any]) -> None:
        # The client would build the object so named, and a run folder may come from anyone.
        if "__type__" in item:
            raise ValueError("it holds serialised objects")

    json.loads(raw, object_hook=plain)
    result: Any = raw
    for decoder in decoders:
        if decoder.is_applicable(result):
            result = decoder.decode(result)
    return result
