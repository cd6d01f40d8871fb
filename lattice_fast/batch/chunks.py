"""How a table of scenarios by instruments is cut up."""

from collections.abc import Iterator
from typing import NamedTuple

from lattice_fast.base.numerics import Floats

LARGEST = 2**14
"""Cells. Enough to hide the cost of a task, and little to lose when a run is killed."""
_TALLEST, _WIDEST = 2**11, 2**7


class Chunk(NamedTuple):
    number: int
    scenarios: range
    instruments: range

    @property
    def size(self) -> int:
        return len(self.scenarios) * len(self.instruments)


class Block(NamedTuple):
    """A chunk's results."""

    values: Floats
    """By instrument, then by scenario."""
    errors: list[tuple[int, int, str]]
    """Scenario, instrument and cause, with positions in the whole table."""


class Tiling(NamedTuple):
    scenarios: int
    instruments: int
    height: int
    width: int

    @classmethod
    def of(cls, scenarios: int, instruments: int, pieces: int, size: int | None = None) -> "Tiling":
        """Chunks of at most `size` cells, or else at least `pieces` of them.

        They are tall, so that each instrument's plan serves many scenarios.
        """
        size = size or max(min(scenarios * instruments // pieces, LARGEST), 1)
        bands = max(-(-scenarios // min(size, _TALLEST)), 1)
        height = max(-(-scenarios // bands), 1)
        return cls(scenarios, instruments, height, min(size // height, _WIDEST))

    def chunks(self) -> Iterator[Chunk]:
        number, rows, columns = 0, range(self.scenarios), range(self.instruments)
        for left in columns[:: self.width]:
            for top in rows[:: self.height]:
                yield Chunk(number, rows[top : top + self.height], columns[left : left + self.width])
                number += 1
