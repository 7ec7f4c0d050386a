"""Describe a finished circuit as a catalogue file. docs/synthesis.md lists the fields."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from qinv_hw._types import ComplexArray, FloatArray
from qinv_hw.bounds.known import SEQUENTIAL
from qinv_hw.errors import QinvError
from qinv_hw.synthesis.output.polish import (
    design_fidelity,
    euler_angles,
    final_states,
    polish_angles,
    zero_ancillas,
)
from qinv_hw.synthesis.output.scores import Scores, score
from qinv_hw.synthesis.problem.ansatz import END, SLOT, Ansatz
from qinv_hw.synthesis.problem.gate_list import to_gate_list
from qinv_hw.synthesis.problem.goals import Goal
from qinv_hw.synthesis.problem.samples import Samples
from qinv_hw.synthesis.problem.statevector import amplitude_table

PAPER_WIDTH = 7
"""The wires of the paper's circuit. A ``paper`` file declares them all, though three stay idle."""
_PULSES_BY_THETA = {0.0: 0, np.pi / 2: 1, np.pi: 1}
"""The pulses of a gate with each of these thetas. Any other needs two."""


def _base_record(protocol: str, gates: list[list[Any]], width: int, command: str) -> dict[str, Any]:
    """Return a catalogue record with the counts of ``gates`` and every port on wire 0."""
    pairs = [sorted(gate[1:]) for gate in gates if gate[0] == "cz"]
    layer = [0] * width
    for first, second in pairs:
        layer[first] = layer[second] = max(layer[first], layer[second]) + 1
    return {
        "protocol": protocol,
        "command": command,
        "two_qubit_gates": len(pairs),
        "depth": max(layer),
        "pulses": sum(_PULSES_BY_THETA.get(gate[2], 2) for gate in gates if gate[0] == "u"),
        "residual": 0.0,
        "width": width,
        "edges": sorted(map(list, set(map(tuple, pairs)))),
        "input_wire": 0,
        "output_wire": 0,
        "zero_wires": [],
        "catalyst_wires": None,
        "singlet_wires": None,
        "gates": gates,
    }


def bare_call_record(command: str) -> dict[str, Any]:
    """Return the record of ``optimal1``, which is the call and nothing else."""
    circuit = Ansatz(np.array([(0, SLOT), (0, END)]), np.zeros((2, 2, 4)), 0, (0,))
    residual = SEQUENTIAL[1] - design_fidelity(circuit, np.zeros((2, 2, 3)))
    return _base_record("optimal1", [["call", 0]], 1, command) | {"residual": residual}


def exact_record(protocol: str, circuit: Ansatz, goal: Goal, command: str) -> dict[str, Any]:
    """Polish a circuit that meets a protocol's goal, and return its catalogue record.

    Raises:
        QinvError: If in double precision the circuit does not reach the ideal fidelity.
    """
    angles = polish_angles(circuit, goal)
    zeros = zero_ancillas(circuit, angles) + list(circuit.outputs[3 if goal.catalyst else 1 :])
    residual = SEQUENTIAL.get(goal.calls, 1.0) - design_fidelity(circuit, angles)
    if abs(residual) > 1e-10:
        raise QinvError(
            f"the best circuit misses the ideal fidelity by {residual:.1e}. Try another --seed."
        )
    width = PAPER_WIDTH if goal.catalyst else circuit.width
    return _base_record(protocol, to_gate_list(circuit, angles), width, command) | {
        "residual": residual,
        "input_wire": circuit.input_wire,
        "output_wire": circuit.outputs[0],
        "zero_wires": sorted([*zeros, *range(circuit.width, width)]),
        "catalyst_wires": list(circuit.outputs[1:3]) if goal.catalyst else None,
        "singlet_wires": circuit.steps[0].tolist() if goal.catalyst else None,
    }


def scored_record(
    protocol: str,
    circuit: Ansatz,
    command: str,
    angles: FloatArray | None = None,
) -> tuple[dict[str, Any], Scores]:
    """Return the catalogue record of a ``lean`` circuit or a rival, and its scores.

    Args:
        protocol: The protocol's name.
        circuit: The circuit. Its outputs after the first, if any, all read 1 on success.
        command: The command that made it.
        angles: The result of ``polish_angles``, if the circuit has a goal.
    """
    angles = euler_angles(circuit.gates) if angles is None else angles
    zeros = zero_ancillas(circuit, angles)

    def operators(calls: FloatArray) -> ComplexArray:
        samples = Samples(calls.repeat(2, 0), np.tile(np.eye(2, dtype=complex), (len(calls), 1)))
        state = final_states(circuit, angles[:, :, None], samples)[:, 0]
        # Keep the last two columns: every herald reads 1, and the output is 0 or 1.
        kept = state[amplitude_table(circuit.width, circuit.outputs[::-1])]
        kept = kept[:, -2:].reshape(len(kept), 2, len(calls), 2)
        return kept.transpose(2, 0, 1, 3)

    scores = score(operators, len(circuit.calls))
    entry = _base_record(protocol, to_gate_list(circuit, angles), circuit.width, command)
    ports = {"input_wire": circuit.input_wire, "output_wire": circuit.outputs[0]}
    figures = {"fidelity": scores.fidelity, "worst_fidelity": scores.worst_fidelity}
    return entry | ports | figures | {"residual": 1 - scores.fidelity, "zero_wires": zeros}, scores


def as_text(entry: dict[str, Any]) -> str:
    """Return a record as JSON with one field, or one gate, on each line."""
    fields = [f'  "{key}": {json.dumps(value)},' for key, value in entry.items() if key != "gates"]
    gates = ",\n".join(f"    {json.dumps(gate)}" for gate in entry["gates"])
    return "\n".join(["{", *fields, '  "gates": [', gates, "  ]", "}", ""])
