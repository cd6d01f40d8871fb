"""Methods, which turn a model into a lattice, and `Tree`, which shows one."""
