"""Devices as plain calibration records, and combs in a device's native gates."""
