"""Passes over a whole lattice: the rollback, its adjoint, and the loop over a book."""
