"""The counts that tomography gives."""

from __future__ import annotations

from dataclasses import dataclass

from qinv_hw._types import IntArray


@dataclass(frozen=True)
class Counts:
    """Raw counts of one experiment. What has not been run holds zeros.

    Attributes:
        tomography: Shape (combs, unitaries, inputs, readings, outcomes). Bit k of the outcome is
            the k-th measured qubit: bit 0 is the output, where 0 means eigenvalue +1, and higher
            bits are ancillas. Post-selection keeps outcomes 0 and 1.
        calibration: Shape (unitaries, 2 prepared, 2 read), on the output qubit. One pair of
            calibration circuits runs beside each unitary's settings.
        draws: With twirling, ``tomography`` apart for each draw of the Paulis, on a new first axis.
    """

    tomography: IntArray
    calibration: IntArray
    draws: IntArray | None = None
