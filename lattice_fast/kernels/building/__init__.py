"""From a contract and a process to a lattice's levels and stages."""
