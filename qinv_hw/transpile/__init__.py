"""Placing a protocol on a device: choosing its circuit and qubits, and translating its gates."""
