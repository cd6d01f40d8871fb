"""`python -m lattice_fast`."""

from lattice_fast.cli import main

if __name__ == "__main__":
    main()
