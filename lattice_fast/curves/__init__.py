"""Yield curves."""

from lattice_fast.curves.curve import Curve

__all__ = ["Curve"]
