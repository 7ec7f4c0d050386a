"""Simulate a catalogue file straight from its gates, using none of the package's code."""

import json
import math
from importlib.resources import files

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from scipy.stats import unitary_group

RECORDS = {
    path.name.removesuffix(".json"): json.loads(path.read_bytes())
    for path in sorted(files("qinv_hw.protocols").joinpath("data").iterdir(), key=str)
    if path.name.endswith(".json")
}


def calls(data):
    return [gate[1] for gate in data["gates"] if gate[0] == "call"]


def random_unitaries(count, seed):
    """Haar-random, with any determinant."""
    return unitary_group.rvs(2, count, random_state=seed)


def haar_grid(degree):
    """Unitaries and weights that average |polynomial of that degree|^2 exactly.

    |U_00|^2 and both phases are uniform. The grid is turned at random, so no search has seen it.
    """
    nodes, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    phases = np.exp(2j * np.pi * np.arange(2 * degree + 1) / (2 * degree + 1))
    size, first, second = (part.ravel() for part in np.meshgrid(nodes, phases, phases))
    a, b = np.sqrt((1 + size) / 2) * first, np.sqrt((1 - size) / 2) * second
    grid = np.array([[a, -b.conj()], [b, a.conj()]]).transpose(2, 0, 1)
    weights = np.meshgrid(weights, phases.real, phases.real)[0].ravel()
    left, right = random_unitaries(2, seed=1729)
    return left @ grid @ right, weights / weights.sum()


def outcomes(data, unitaries):
    """Return each unitary's fidelity times its success probability, and that probability."""
    width = data["width"]
    state = np.eye(2**width, dtype=complex)[None, :, [0, 2 ** data["input_wire"]]]
    tooth = QuantumCircuit(width)
    for kind, wire, *rest in data["gates"]:
        if kind == "u":
            tooth.u(*rest, wire)
        elif kind == "cz":
            tooth.cz(wire, *rest)
        else:
            state = (Operator(tooth).data @ state).reshape(len(state), -1, 2, 2 * 2**wire)
            state = (unitaries[:, None] @ state).reshape(len(unitaries), -1, 2)
            tooth = QuantumCircuit(width)
    state = (Operator(tooth).data @ state).reshape(-1, *[2] * width, 2)
    herald = data.get("herald", [])
    axes = [width - wire for wire in (*(wire for wire, _ in herald), data["output_wire"])]
    state = np.moveaxis(state, axes, [*range(len(herald)), -2])[tuple(v for _, v in herald)]
    kraus = state.reshape(len(unitaries), -1, 2, 2)
    traces = np.einsum("nab,nkba->nk", unitaries, kraus)
    return (np.abs(traces) ** 2).sum(1) / 4, (np.abs(kraus) ** 2).sum((1, 2, 3)) / 2


def haar_means(data):
    """Return the fidelity on success, weighted by its probability, and that probability."""
    unitaries, weights = haar_grid(len(calls(data)) + 1)
    weighted, probability = (weights @ values for values in outcomes(data, unitaries))
    return weighted / probability, probability


def counts(data):
    """Return the CZs, the pulses and the edges that the gates make."""
    pairs = [tuple(sorted(gate[1:])) for gate in data["gates"] if gate[0] == "cz"]
    thetas = [gate[2] for gate in data["gates"] if gate[0] == "u"]
    pulses = sum({0: 0, math.pi / 2: 1, math.pi: 1}.get(theta, 2) for theta in thetas)
    return len(pairs), pulses, sorted(map(list, set(pairs)))
