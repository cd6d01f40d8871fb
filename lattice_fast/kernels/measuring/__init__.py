"""Spreads and sensitivities, and the loop that finds them for a book of bonds.

The loop takes the steps of `oas` and `risk` for the bonds that `contracts.bonds` writes, on the lattices of
`planning`. It leaves all else to those two, as it does any case that needs a warning or an error.
"""
