"""The search that makes the catalogue: ``python -m qinv_hw.synthesis``. A run never needs it.

Each part imports only from those listed before it:

- ``problem``: circuits, coupling graphs and goals.
- ``textbook``: the rival protocols as their papers describe them.
- ``kernels``: the compiled inner loops.
- ``fitting``: choose the one-qubit gates of a given circuit.
- ``search``: find circuits with few CZs.
- ``tuning``: make them less sensitive to noise.
- ``output``: refine the best one in double precision, and write its file.
- ``recipes``: run those stages in turn for a command.

An *exact* circuit meets its goal to rounding error. That covers the optimal protocols and the
rivals too, whose goal may have a fidelity below 1. An *inexact* circuit (``lean``) has no goal, and
trades fidelity against CZs. To *pin* a gate is to hold the angle theta of its ``u(theta, phi,
lam)`` at a value that needs fewer than two pulses.
"""
