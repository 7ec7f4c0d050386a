"""Runners, which turn experiments into counts: on Aer, on IBM Quantum or on a user's backend."""
