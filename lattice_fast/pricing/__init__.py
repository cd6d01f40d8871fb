"""Contracts resolved into operations on a lattice, and their values."""
