"""Limits on the size of input, set far above real use. docs/limits.md lists them."""

MAX_CONFIG_BYTES = 1_000_000
MAX_UNITARY_FILE_BYTES = 10_000_000
MAX_CALIBRATION_BYTES = 10_000_000
MAX_CALIBRATION_QUBITS = 2_000
MAX_CIRCUIT_FILE_BYTES = 10_000_000
MAX_QASM_LENGTH = 1_000_000
# Counted with every definition and loop expanded.
MAX_CIRCUIT_GATES = 20_000
# Declared qubits, and likewise classical bits.
MAX_CIRCUIT_BITS = 2_000
# Levels of nested gate definitions and blocks.
MAX_CIRCUIT_DEPTH = 50
# Levels of nested lists, mappings or brackets.
MAX_DEPTH = 20
# Values in one file or mapping, counted with every YAML alias expanded.
MAX_VALUES = 500_000
MAX_UNITARIES = 10_000
# Entries of a list of names, qubits or scales.
MAX_ENTRIES = 2_000
MAX_SHOTS = 1_000_000_000
MAX_EXPRESSION_LENGTH = 200
MAX_TEXT_LENGTH = 1_000
MAX_ANGLE = 1_000_000
# The largest integer that every JSON reader keeps exactly.
MAX_SEED = 2**53 - 1
MAX_ROUNDS = 10
MAX_SCALE = 100
MAX_SCALES = 100
MAX_QUBIT = 100_000
MAX_WORKERS = 1_024
# The largest value of the key max_calls.
MAX_CALLS_CHOSEN = 100
# The candidates of one survey.
MAX_CANDIDATES = 200
# Protocols x backends x rounds x noise scales.
MAX_EXPERIMENTS = 20_000
# The length of all experiments at all ZNE scales, in units of one unfolded, one-round circuit.
MAX_TOTAL_LENGTH = 100_000
# The sum of the ZNE scales, which is the length of all folded forms of one circuit in those units.
MAX_FOLDED_LENGTH = 500
# The circuits whose counts a run keeps.
MAX_CIRCUITS = 20_000_000
# The calls in a user's protocol. Its exact noiseless mean needs about calls^3 / 2 unitaries.
MAX_OWN_CALLS = 40
# The qubits that a protocol may act on. At this limit one density matrix takes 4 MB, and
# simulating the 60 unitaries of the design takes minutes.
MAX_ACTIVE_QUBITS = 9
