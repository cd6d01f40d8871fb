"""Forward induction, which fits a lattice to a curve or to yield volatilities."""
