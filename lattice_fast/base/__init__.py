"""What every layer uses: errors, checks of arguments, the base of immutable terms and the types of arrays."""

from lattice_fast.base import old_paths

old_paths.install()
