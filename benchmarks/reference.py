"""Noisy simulation with plain Qiskit and Aer, sharing no code with qinv_hw.

The tests and benchmarks compare the package's own simulation with this.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import CPhaseGate, PhaseGate, UGate, UnitaryGate
from qiskit.providers import BackendV2, Options
from qiskit.quantum_info import Operator
from qiskit.transpiler import InstructionProperties, PassManager, Target
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error

_KEPT = {"rz", "sx", "x", "u1", "u2", "u3", "cz", "cx", "ecr", "measure", "reset", "delay"}


class CutDown(BackendV2):
    """A backend's calibration on some of its qubits, numbered from 0 in the order given."""

    def __init__(self, backend: BackendV2, qubits: Sequence[int]) -> None:
        super().__init__(name=backend.name)
        full = backend.target
        self.index = {qubit: place for place, qubit in enumerate(qubits)}
        properties = [full.qubit_properties[qubit] for qubit in qubits]
        self._target = Target(num_qubits=len(qubits), dt=full.dt, qubit_properties=properties)
        for name in sorted(_KEPT.intersection(full.operation_names)):
            specs = {
                tuple(self.index[qubit] for qubit in on): InstructionProperties(
                    getattr(spec, "duration", None) or 0.0, getattr(spec, "error", None)
                )
                for on, spec in full[name].items()
                if set(on) <= set(qubits)
            }
            if specs:
                self._target.add_instruction(full.operation_from_name(name), specs)

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        return self.simulator().run(run_input, **options)

    def simulator(self) -> AerSimulator:
        """Return Aer with its own noise model of these qubits."""
        return AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(self))

    def narrow(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a device-width circuit on these qubits alone."""
        small = QuantumCircuit(len(self.index))
        for register in circuit.cregs:
            small.add_register(register)
        for item in circuit.data:
            qubits = [self.index[circuit.find_bit(bit).index] for bit in item.qubits]
            small.append(item.operation, qubits, item.clbits)
        return small


def with_waits(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Schedule as late as possible and write the waits in as delays."""
    return PassManager([ALAPScheduleAnalysis(target=target), PadDelay(target=target)]).run(circuit)


def with_flips(circuit: QuantumCircuit, probabilities: Sequence[float]) -> QuantumCircuit:
    """Flip each qubit with its probability, before its first gate and again after each reset."""
    flips = [
        pauli_error([("X", probability), ("I", 1 - probability)]) for probability in probabilities
    ]
    flipped, resting = circuit.copy_empty_like(), set(range(circuit.num_qubits))
    for item in circuit.data:
        on = {circuit.find_bit(bit).index for bit in item.qubits}
        if item.name not in ("delay", "barrier"):
            for qubit in sorted(on & resting):
                flipped.append(flips[qubit], [qubit])
            resting -= on
        flipped.append(item)
        if item.name == "reset":
            flipped.append(flips[min(on)], item.qubits)
    return flipped


def with_coherent_errors(
    circuit: QuantumCircuit,
    target: Target,
    hertz: Mapping[tuple[int, ...], float],
    cz_phase: float = 0.0,
) -> QuantumCircuit:
    """Return an unbound tomography circuit with its waits, and coherent errors as noiseless gates.

    ``hertz`` shifts the frequency of |1> on a qubit, or of |11> on a pair. Each gate is treated as
    an instant at the middle of its duration, and so are the preparation, each slot and the change
    of basis. Every shift acts throughout the intervals between those instants, with two exceptions:
    a pair's shift during its own gate, and any shift on the output after its change of basis.
    """
    timed = with_waits(circuit, target)
    clock = [0.0] * timed.num_qubits
    events: list[list[Any]] = []
    fenced: dict[int, list[Any]] = {}
    for item in timed.data:
        on = tuple(timed.find_bit(bit).index for bit in item.qubits)
        start = max(clock[qubit] for qubit in on)
        if item.name == "delay":
            end = start + item.params[0] * target.dt
        else:
            end = start + ((item.name != "barrier" and target[item.name][on].duration) or 0.0)
        for qubit in on:
            clock[qubit] = end
        prepares = any("prep_polar" in str(value) for value in item.params)
        opens = prepares or item.label in ("slot", "basis")
        if item.name == "barrier" and fenced.keys() & set(on):
            for qubit in on:
                fenced.pop(qubit, None)
        elif on[0] in fenced:
            fenced[on[0]][1] = end
            fenced[on[0]][3].append(item)
        elif opens or item.name not in ("barrier", "measure"):
            events.append([start, end, on, [item]])
            if opens:
                fenced[on[0]] = events[-1]

    pauses = [(start, end, set(on)) for start, end, on, _ in events if len(on) == 2]
    rough = QuantumCircuit(timed.num_qubits)
    now, read = 0.0, set()
    for start, end, on, items in sorted(
        events, key=lambda event: round((event[0] + event[1]) * 1e13)
    ):
        before, now = now, (start + end) / 2
        for qubits, shift in hertz.items():
            own = (min(now, b) - max(before, a) for a, b, pair in pauses if pair == set(qubits))
            seconds = now - before - sum(max(overlap, 0) for overlap in own)
            if abs(seconds) > 1e-14 and not read.intersection(qubits):
                gate = PhaseGate if len(qubits) == 1 else CPhaseGate
                rough.append(gate(-2 * np.pi * shift * seconds), qubits)
        if len(on) == 2 and cz_phase:
            rough.append(_phase_before(items[0].name, cz_phase), on)
        if items[0].label == "basis":
            read.update(on)
        for item in items:
            rough.append(item.operation, on)
    return rough


def _phase_before(gate: str, radians: float) -> UnitaryGate:
    """Return the phase on |11> of the CZ that ``gate`` stands for, as seen just before it."""
    frame = QuantumCircuit(2)
    if gate != "cz":
        frame.h(1)
    if gate == "ecr":
        frame.x(0)
    change = Operator(frame)
    return UnitaryGate(change @ Operator(CPhaseGate(radians)) @ change)


def used_qubits(circuit: QuantumCircuit) -> list[int]:
    """Return the qubits that any instruction touches."""
    return sorted({circuit.find_bit(bit).index for item in circuit.data for bit in item.qubits})


def exported_fidelities(
    circuit: QuantumCircuit,
    backend: BackendV2,
    input_qubit: int,
    output_qubit: int,
    angles: np.ndarray,
    *,
    noisy: bool = True,
    flips: Mapping[int, float] | None = None,
) -> np.ndarray:
    """Return an exported circuit's channel fidelity with U^-1 for each row of ``angles`` (n, 3).

    The input is half of a Bell pair, so the final state of the other half and the output is the
    normalised Choi matrix. ``flips`` gives each physical qubit's probability of starting in |1>.
    """
    cut = CutDown(backend, sorted({input_qubit, output_qubit, *used_qubits(circuit)}))
    timed = with_waits(cut.narrow(circuit), cut.target) if noisy else cut.narrow(circuit)
    if flips:
        timed = with_flips(timed, [flips[qubit] for qubit in cut.index])
    width = timed.num_qubits
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    whole = QuantumCircuit(width + 1)
    whole.append(UnitaryGate(Operator(bell)), [width, cut.index[input_qubit]])
    whole.compose(timed, range(width), inplace=True)
    whole.save_density_matrix([width, cut.index[output_qubit]])
    simulator = cut.simulator() if noisy else AerSimulator(method="density_matrix")
    binds = dict(zip(map(whole.get_parameter, ("theta", "phi", "lam")), angles.T, strict=True))
    result = simulator.run(whole, parameter_binds=[binds], shots=1).result()
    fidelities = []
    for number, row in enumerate(angles):
        choi = result.data(number)["density_matrix"].data
        ideal = UGate(*row).to_matrix().conj().T.reshape(4) / np.sqrt(2)
        fidelities.append(np.vdot(ideal, choi @ ideal).real)
    return np.array(fidelities)
