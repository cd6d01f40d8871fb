"""Numba kernels. They see only arrays and trust their callers to have validated them."""
