"""Fit the one-qubit gates of a circuit whose CZs and calls are fixed."""
