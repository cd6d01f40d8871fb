"""How kernels are compiled, cached and vectorised. No other package touches Numba's internals."""
