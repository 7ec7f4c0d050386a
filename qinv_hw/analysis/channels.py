"""One-qubit channels as Pauli transfer matrices (PTMs) and Choi matrices, in batches.

A PTM has the order I, X, Y, Z, with a row for each output. A Choi matrix has trace 2 and the
input system first. Both agree with Qiskit.
"""

from __future__ import annotations

import numpy as np

from qinv_hw._paulis import PAULIS, bloch_rotations
from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.schemes import FULL, Scheme, bloch_vectors

# Entry (i, j) is what PTM entry (i, j) adds to the Choi matrix; shape (4, 4, 4, 4).
_CHOI_BASIS = np.array([[np.kron(source.T, out) / 2 for source in PAULIS] for out in PAULIS])
_DIAMOND_TOLERANCE = 1e-8
_DIAMOND_STEPS = 500


def inverse_ptms(unitaries: ComplexArray) -> FloatArray:
    """Return the PTM (n, 4, 4) of the inverse of each unitary (n, 2, 2)."""
    ptms = np.tile(np.eye(4), (len(unitaries), 1, 1))
    ptms[:, 1:, 1:] = bloch_rotations(unitaries).mT
    return ptms


def linear_inversion(expectations: FloatArray, scheme: Scheme = FULL) -> FloatArray:
    """Return the least-squares PTMs (n, 4, 4) for expectations (n, inputs, Pauli axes)."""
    # The inputs average to the sphere, so the normal equations are diagonal.
    inputs = np.column_stack([np.ones(len(scheme.inputs)), 3 * bloch_vectors(scheme.inputs)])
    ptms = np.zeros((len(expectations), 4, 4))
    ptms[:, 0, 0] = 1
    ptms[:, 1:] = expectations.mT @ inputs / len(inputs)
    return ptms


def to_choi(ptms: FloatArray) -> ComplexArray:
    """Return the Choi matrices (..., 4, 4) of PTMs (..., 4, 4)."""
    return np.tensordot(ptms, _CHOI_BASIS, 2)


def physical_fit(ptms: FloatArray) -> FloatArray:
    """Return a completely positive, trace-preserving PTM close to each of ``ptms`` (n, 4, 4).

    The Choi matrix is projected on the positive matrices of trace 2, which gives J. Then
    (S x 1) J (S x 1), with S the inverse root of J's input marginal, preserves the trace. A
    channel that is physical already stays as it is.
    """
    values, vectors = np.linalg.eigh(to_choi(ptms))
    shift = ((np.cumsum(values[:, ::-1], axis=1) - 2) / np.arange(1, 5)).max(axis=1, keepdims=True)
    # The small floor keeps the marginal invertible.
    choi = _compose(np.maximum(values - shift, 1e-12), vectors)
    values, vectors = np.linalg.eigh(np.einsum("naibi->nab", choi.reshape(-1, 2, 2, 2, 2)))
    root = _on_input(_compose(values**-0.5, vectors))
    return np.einsum("ijab,nba->nij", _CHOI_BASIS, root @ choi @ root).real


def diamond_distances(errors: FloatArray) -> FloatArray:
    """Return half the diamond norm of (channel - identity) for physical PTMs (n, 4, 4).

    With D the difference of the Choi matrices, this is the largest eigenvalue of
    (A' x 1) D (A x 1), the only positive one, maximised over 2x2 matrices A of unit norm. Here A'
    is the adjoint. The problem is concave in AA', so alternating between the best input and the
    best measurement climbs to the global maximum.
    """
    difference = to_choi(np.eye(4) - errors)
    inputs = np.tile(np.eye(2, dtype=complex) / np.sqrt(2), (len(errors), 1, 1))
    distances = np.zeros(len(errors))
    active = np.arange(len(errors))
    for _ in range(_DIAMOND_STEPS):
        tensor, lifted = difference[active], _on_input(inputs[active])
        values, vectors = np.linalg.eigh(lifted.conj().mT @ tensor @ lifted)
        gains = values[:, -1] - distances[active]
        distances[active] = np.maximum(values[:, -1], 0)
        # The same quadratic form, now in A with the measurement held fixed.
        lifted = _on_output(vectors[:, :, -1].reshape(-1, 2, 2).mT)
        vectors = np.linalg.eigh(lifted.conj().mT @ tensor @ lifted)[1]
        inputs[active] = vectors[:, :, -1].reshape(-1, 2, 2)
        active = active[gains > _DIAMOND_TOLERANCE]
        if not len(active):
            break
    return distances


def _compose(values: FloatArray, vectors: ComplexArray) -> ComplexArray:
    """Return the Hermitian matrices that have these eigenvalues and eigenvectors."""
    return (vectors * values[:, None]) @ vectors.conj().mT


def _on_input(matrices: ComplexArray) -> ComplexArray:
    """Return A x 1, shape (n, 4, 4), for each matrix A of shape (2, 2)."""
    return (matrices[:, :, None, :, None] * np.eye(2)[:, None, :]).reshape(-1, 4, 4)


def _on_output(matrices: ComplexArray) -> ComplexArray:
    """Return 1 x A, shape (n, 4, 4), for each matrix A of shape (2, 2)."""
    return (np.eye(2)[:, None, :, None] * matrices[:, None, :, None, :]).reshape(-1, 4, 4)
