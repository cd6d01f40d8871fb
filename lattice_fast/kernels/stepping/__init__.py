"""One stage of a lattice: its rates, its branches, and a row taken across it."""
