"""The values of one chunk."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.batch.chunks import Block, Chunk
from lattice_fast.batch.inputs import Scenario, cause_of, check_spread
from lattice_fast.batch.packing import Packed, formula_logs, join_curves, join_trades
from lattice_fast.batch.resolved import Prepared, Resolver, is_lasting, on_curve, setting_of
from lattice_fast.batch.workers import check_running
from lattice_fast.curves.curve import Formula
from lattice_fast.instruments.book import Book, Memo
from lattice_fast.kernels.sweeps.book import Curves, fill_values
from lattice_fast.lattice.interface import Method

_FEW_SETTINGS = 8
"""With more, as when each scenario has its own volatility, plans are not worth their memory."""
_PACK_BYTES = 2**22


class _Group(NamedTuple):
    """The scenarios of a chunk that have one setting."""

    rows: Ints
    """Their places in the chunk."""
    scenarios: list[Scenario]
    curves: Curves
    formulas: list[Formula]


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
        numbers: dict[Any, int] = {}
        self._settings = [
            -1 if isinstance(s, str) else numbers.setdefault(setting_of(s), len(numbers)) for s in scenarios
        ]
        self._unbuilt = [(s, cause) for s, cause in enumerate(scenarios) if isinstance(cause, str)]
        self._few_programs = len({setting[:2] for setting in numbers}) <= _FEW_SETTINGS
        self._few_plans = len(numbers) <= _FEW_SETTINGS
        self._memo = Memo()
        self._groups: dict[range, list[_Group]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Cells, (self.book, self.scenarios, self.spreads, self.method, self.compounding)

    def __call__(self, chunk: Chunk, stop: threading.Event | None = None) -> Block:
        rows, columns = chunk.scenarios, chunk.instruments
        spreads = np.broadcast_to(self.spreads, (len(self.scenarios), len(self.book)))
        spreads = spreads[rows.start : rows.stop, columns.start : columns.stop].T
        block = Block(np.full(spreads.shape, np.nan), [])
        block.errors.extend((s, n, cause) for s, cause in self._unbuilt if s in rows for n in columns)
        programs = self.book._memo if self._few_programs else Memo(0)
        for group in self._grouped(rows):
            first = group.scenarios[0]
            plans = Memo(0) if not self._few_plans else self.book._memo if is_lasting(first) else self._memo
            resolver = Resolver(self.book, self.method, first, programs, plans)
            part = _Part(group, columns, resolver, spreads[:, group.rows], self.compounding, stop)
            part.fill()
            block.values[:, group.rows] = part.values
            block.errors.extend((rows[group.rows[s]], columns[k], cause) for s, k, cause in part.errors)
        return block

    def _grouped(self, rows: range) -> list[_Group]:
        if rows not in self._groups:
            members: dict[int, list[int]] = {}
            for place, s in enumerate(rows):
                members.setdefault(self._settings[s], []).append(place)
            members.pop(-1, None)
            groups = []
            for places in members.values():
                scenarios: list[Any] = [self.scenarios[rows[place]] for place in places]
                groups.append(_Group(np.array(places), scenarios, *join_curves([s.curve for s in scenarios])))
            self._groups[rows] = groups
        return self._groups[rows]


class _Part:
    """A group's scenarios by a chunk's instruments. Here s and k are places within the two."""

    def __init__(
        self,
        group: _Group,
        columns: range,
        resolver: Resolver,
        spreads: Floats,
        compounding: int | str | None,
        stop: threading.Event | None,
    ) -> None:
        self.group, self.columns, self.resolver = group, columns, resolver
        self.spreads, self.compounding, self.stop = spreads, compounding, stop
        self.values = np.full(spreads.shape, np.nan)
        self.errors: list[tuple[int, int, str]] = []

    def fill(self) -> None:
        waiting: list[tuple[int, Prepared, Packed]] = []
        size = 0
        for k in range(len(self.columns)):
            prepared = self._shared_plan(k)
            if prepared is None:
                continue
            if prepared.plan is None:
                self.values[k, np.isfinite(self.spreads[k])] = 0.0
            if prepared.packed is None:
                self._explain(k, prepared)
                continue
            waiting.append((k, prepared, prepared.packed))
            size += prepared.packed.nbytes + len(self.group.formulas) * prepared.packed.arrays[2].nbytes
            if size > _PACK_BYTES:
                self._compiled(waiting)
                waiting, size = [], 0
        if waiting:
            self._compiled(waiting)

    def _shared_plan(self, k: int) -> Prepared | None:
        """The plan that serves every scenario. If there is none, the instrument's cells are settled here."""
        scenarios, before = self.group.scenarios, len(self.errors)
        try:
            self.resolver.program(self.columns[k], scenarios[0])
        except Exception as error:
            cause = cause_of(error)
            self.errors += [(s, k, cause) for s in range(len(scenarios))]
            return None
        for s, scenario in enumerate(scenarios):
            check_running(self.stop)
            try:
                prepared = self.resolver.prepared(self.columns[k], scenario)
            except Exception as error:
                self.errors.append((s, k, cause_of(error)))
                continue
            if prepared.serves_any_curve:
                del self.errors[before:]
                return prepared
            self._one(s, k, prepared)
        return None

    def _compiled(self, waiting: list[tuple[int, Prepared, Packed]]) -> None:
        places = [k for k, _, _ in waiting]
        spread_rules = [plan.spread_rule(self.compounding) for _, (plan, _), _ in waiting if plan is not None]
        trades, tables = join_trades([packed for _, _, packed in waiting], spread_rules)
        curves = self.group.curves
        if self.group.formulas:
            curves = curves._replace(logs=formula_logs(self.group.formulas, trades.times))
        spreads = np.ascontiguousarray(self.spreads[places])
        values, cell, missing = np.empty(spreads.shape), 0, ~np.isfinite(spreads)
        spreads[missing] = 0.0
        while cell < values.size:
            check_running(self.stop)
            cell = fill_values(trades, tables, curves, spreads, values, cell)
        values[missing] = np.nan
        self.values[places] = values
        for place in np.flatnonzero(np.isnan(values).any(axis=1)):
            self._explain(*waiting[place][:2])

    def _explain(self, k: int, prepared: Prepared) -> None:
        """Take the cells that have no value the way that `price` does, which gives a value or a cause."""
        for s in np.flatnonzero(np.isnan(self.values[k])).tolist():
            check_running(self.stop)
            self._one(s, k, prepared)

    def _one(self, s: int, k: int, prepared: Prepared) -> None:
        try:
            spread = check_spread(self.spreads[k, s])
            assert prepared.plan is not None
            plan = on_curve(prepared.plan, self.group.scenarios[s])
            self.values[k, s] = plan.roll(plan.fitted(), spread, plan.spread_rule(self.compounding))[0]
        except Exception as error:
            self.errors.append((s, k, cause_of(error)))
