"""The files of an export: one placed comb as QPY, OpenQASM 3, a drawing and its facts."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qinv_hw.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from qinv_hw.experiment.plan import Experiment

_FACTS = "circuit.json"
_ESSENTIAL = ("circuit.qpy", "circuit.qasm", _FACTS)


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made, or in which an export would replace other files.

    Raises:
        InputError: If so.
    """
    try:
        nearest = next(path for path in (folder, *folder.resolve().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"cannot export to {folder}: {nearest} is a file.")
        ours = _earlier_files(folder)
        for path in (folder / name for name in _ESSENTIAL if name not in ours):
            if path.exists():
                raise InputError(f"{path} exists and is no earlier export. Use another folder.")
    except OSError as error:
        raise InputError(f"cannot export to {folder}: {error.strerror or error}.") from error


def write_export(
    experiment: Experiment, folder: Path, extra_facts: Mapping[str, Any]
) -> dict[str, Any]:
    """Write an experiment's comb to ``folder``, and return what circuit.json says of it.

    An earlier export there is replaced. No other file is.

    Raises:
        InputError: If the folder cannot be used.
    """
    from qinv_hw.native.circuits import comb_circuit
    from qinv_hw.store.safe_io import write_bytes, write_json

    check_folder(folder)
    comb, circuit = experiment.comb, comb_circuit(experiment.comb, experiment.device)
    files = _render(experiment, circuit)
    ours = _earlier_files(folder)
    kept = [name for name in files if name not in ours and (folder / name).exists()]
    facts = {
        "protocol": experiment.protocol,
        "backend": experiment.backend,
        "input_qubit": comb.input_qubit,
        "output_qubit": comb.output_qubit,
        "calls": comb.calls,
        "two_qubit_gates": comb.two_qubit_gates,
        "predicted_fidelity": experiment.predicted_fidelity,
        "depth": comb.depth,
        "qubits": list(comb.qubits),
        "slot_qubits": [qubit for qubit in comb.slots if qubit is not None],
        "zero_qubits": [] if comb.heralded else list(comb.zero_qubits),
        "herald_qubits": list(comb.zero_qubits) if comb.heralded else [],
        "parameter_order": [parameter.name for parameter in circuit.parameters],
        **extra_facts,
        "rounds": experiment.rounds,
        "source": comb.name,
        "files": [name for name in files if name not in kept],
        "notes": [
            "predicted_fidelity is simulated.",
            *experiment.notes,
            *(f"{name} is no part of an earlier export, so it was left as it is." for name in kept),
        ],
    }
    write_json(folder / _FACTS, facts)
    for name in facts["files"]:
        write_bytes(folder / name, files[name])
    return facts


def _earlier_files(folder: Path) -> set[str]:
    """Return the names of the files that an earlier export wrote there."""
    path = folder / _FACTS
    if not path.exists() or b'"slot_qubits"' not in (content := path.read_bytes()):
        return set()
    try:
        return {*_ESSENTIAL, *json.loads(content)["files"]}
    except (ValueError, KeyError, TypeError):
        return set(_ESSENTIAL)


def _render(experiment: Experiment, circuit: QuantumCircuit) -> dict[str, bytes]:
    from qiskit import qasm3, qpy
    from qiskit.transpiler import Layout, TranspileLayout

    from qinv_hw.report.figures.canvas import style, to_svg
    from qinv_hw.report.figures.comb_diagram import draw_comb

    # The layout says that each wire is the physical qubit of that number. Qiskit has no setter.
    placed = circuit.copy()
    placed._layout = TranspileLayout(
        initial_layout=Layout.from_qubit_list(placed.qubits),
        input_qubit_mapping={bit: index for index, bit in enumerate(placed.qubits)},
        _input_qubit_count=placed.num_qubits,
        _output_qubit_list=list(placed.qubits),
    )
    binary = io.BytesIO()
    qpy.dump(placed, binary)
    with style():
        title = f"{experiment.protocol} on {experiment.backend}"
        drawing = to_svg(draw_comb(experiment.comb, title))
    return {
        "circuit.qpy": binary.getvalue(),
        # A loader makes a program with physical qubits only as wide as its highest one, so
        # the file that is as wide as the device keeps its register.
        "circuit.qasm": qasm3.dumps(circuit).encode(),
        "circuit-physical.qasm": qasm3.dumps(placed).encode(),
        "circuit.svg": drawing.encode(),
    }
