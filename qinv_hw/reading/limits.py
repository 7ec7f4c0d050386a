"""Bounds on input, far above real use. docs/config.md lists them."""

MAX_CONFIG_BYTES = 1_000_000
MAX_UNITARY_FILE_BYTES = 10_000_000
MAX_CALIBRATION_BYTES = 10_000_000
MAX_CALIBRATION_QUBITS = 2_000
MAX_CIRCUIT_FILE_BYTES = 10_000_000
MAX_QASM_LENGTH = 1_000_000
# Counted with every definition and loop expanded.
MAX_CIRCUIT_GATES = 20_000
MAX_CIRCUIT_BITS = 2_000
MAX_CIRCUIT_DEPTH = 50
MAX_DEPTH = 20
# Counted with every alias expanded.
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
# For max_calls, and for the candidates of a survey.
MAX_CALLS_CHOSEN = 100
MAX_CANDIDATES = 200
# On products of sizes: protocols x backends x rounds x noise scales; those, in lengths of the
# unfolded circuit; one circuit's folds in such lengths; and the circuits whose counts are kept.
MAX_EXPERIMENTS = 20_000
MAX_TOTAL_LENGTH = 100_000
MAX_FOLDED_LENGTH = 500
MAX_CIRCUITS = 20_000_000
# Of a user's protocol. Its exact noiseless mean takes about calls^3 / 2 unitaries.
MAX_OWN_CALLS = 40
# The qubits that a protocol may act on. One density matrix then takes 4 MB, and a design minutes.
MAX_ACTIVE_QUBITS = 9
