"""The inner loops, compiled by Numba: simulation, gradients and BFGS, in single precision."""
