"""The exact chance of each outcome of a tomography circuit."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.native.native_comb import NativeComb, basis_ops, preparation_ops
from qinv_hw.simulation import numpy_engine
from qinv_hw.simulation.fusion import FusedComb, fuse_comb
from qinv_hw.simulation.noise import Noise

Engine = Callable[[FusedComb, Noise, FloatArray, ComplexArray], ComplexArray]


def outcome_probabilities(
    comb: NativeComb,
    noise: Noise,
    measured: Sequence[int],
    angles: FloatArray,
    inputs: FloatArray,
    bases: FloatArray,
    engine: Engine = numpy_engine.output_states,
) -> FloatArray:
    """Return the chances (n, inputs, readings, outcomes), with every pulse and misreading.

    Args:
        comb: As it runs, with any twirl and echoes.
        noise: What goes wrong.
        measured: The qubit of each bit of an outcome, the output first.
        angles: Theta, phi and lam of each unitary; shape (n, 3).
        inputs: Polar angle and azimuth of each input; shape (inputs, 2).
        bases: The same for each state that reads as 0; shape (n, inputs, readings, 2).
        engine: What evolves the states.
    """
    preparations = noise.chain(preparation_ops(comb.input_qubit, *inputs.T))
    states = engine(fuse_comb(comb, noise, measured, tomography=True), noise, angles, preparations)
    turns = noise.chain(basis_ops(measured[0], bases[..., 0], bases[..., 1]))
    # Rows 0 and 3 of a superoperator give the populations of |0> and |1>.
    effects = turns[..., ::3, :].reshape(*turns.shape[:3], 2, 2, 2)
    exact = np.einsum("npbocr,nparc->npbao", effects, states).real
    return misread(exact.reshape(*exact.shape[:3], -1), noise, measured)


def misread(chances: FloatArray, noise: Noise, measured: Sequence[int]) -> FloatArray:
    """Flip each bit of the outcomes (..., 2 ** len(measured)) at its qubit's rates."""
    outcomes = np.arange(chances.shape[-1])
    for bit, qubit in enumerate(measured):
        flipped = chances * np.take(noise.misreads(qubit), outcomes >> bit & 1)
        chances = chances - flipped + flipped[..., outcomes ^ (1 << bit)]
    return chances
