"""The values of one chunk."""

import contextlib
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from lattice_fast.base.numerics import Floats
from lattice_fast.batch.chunks import Block, Chunk
from lattice_fast.batch.groups import Group, Grouping
from lattice_fast.batch.inputs import Scenario
from lattice_fast.batch.parts import OwnLattices, SharedPlans, Task
from lattice_fast.batch.resolved import Resolver, is_lasting
from lattice_fast.instruments.book import Book, Memo
from lattice_fast.lattice.interface import Method
from lattice_fast.lattice.methods import DEFAULT


class Cells:
    """A whole repricing, as a function of the chunk. It travels to other processes without what it has kept."""

    def __init__(
        self,
        book: Book,
        scenarios: Sequence[Scenario | str],
        spreads: Floats,
        method: Method,
        compounding: int | str | None,
    ) -> None:
        self.book, self.scenarios, self.spreads = book, scenarios, spreads
        self.method, self.compounding = method, compounding
        self._grouping = Grouping(scenarios, method)
        self._unbuilt = [(s, cause) for s, cause in enumerate(scenarios) if isinstance(cause, str)]
        self._memo = Memo()
        # A default plan is made of many short kernels. Two threads that made theirs at once would hand over the
        # GIL at each, which takes longer than the kernel.
        self._turn = threading.Lock() if method == DEFAULT else contextlib.nullcontext()

    def __reduce__(self) -> tuple[Any, ...]:
        return Cells, (self.book, self.scenarios, self.spreads, self.method, self.compounding)

    def __call__(self, chunk: Chunk, stop: threading.Event | None = None) -> Block:
        rows, columns = chunk.scenarios, chunk.instruments
        spreads = np.broadcast_to(self.spreads, (len(self.scenarios), len(self.book)))
        spreads = spreads[rows.start : rows.stop, columns.start : columns.stop].T
        block = Block(np.full(spreads.shape, np.nan), [])
        block.errors.extend((s, n, cause) for s, cause in self._unbuilt if s in rows for n in columns)

        def fill(group: Group, places: list[int], few_plans: bool) -> list[int]:
            """Returns the places of the instruments that are left to the group's parts."""
            cells, positions = np.ix_(np.array(places), group.places), [columns[k] for k in places]
            task = Task(self.book, self.method, self.compounding, group, positions, spreads[cells], stop)
            resolver = self._resolver(group, few_plans)
            part = OwnLattices(task, resolver) if group.family else SharedPlans(task, resolver, self._turn)
            part.fill()
            block.values[cells] = part.values
            block.errors.extend(
                (rows[group.places[s]], positions[k], cause) for (s, k), cause in part.errors.items()
            )
            return [places[k] for k in part.left]

        with self._turn:
            groups = self._grouping.of(rows)
        for group in groups:
            left = fill(group, list(range(len(columns))), self._grouping.few_plans)
            for part in group.by_pillars if left else ():
                fill(part, left, self._grouping.few_pillars)
        return block

    def _resolver(self, group: Group, few_plans: bool) -> Resolver:
        first, days_ahead = group.family or (group.scenarios[0], 0)
        programs = self.book._memo if self._grouping.few_programs else self._memo if group.family else Memo(0)
        plans = Memo(0) if not few_plans else self.book._memo if is_lasting(first) else self._memo
        return Resolver(self.book, self.method, first, programs, plans, days_ahead)
