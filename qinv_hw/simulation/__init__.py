"""Simulating a native comb: noise models, the Aer and NumPy engines, and predicted fidelities."""
