"""Floating indices as rows of a program. Times are in years.

An index L is a ratio of two rows, of which the divisor is its `unit`. So (a L + b) × unit is linear in the rows,
and a piecewise linear payoff times the unit is a sum of ramps.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.kernels.layouts.operations import ADD, CASH, EXERCISE, QUOTIENT, WITHOUT_SPREAD
from lattice_fast.programs.index_payoffs import Payoff, index_accruals
from lattice_fast.programs.program import AS_IS, NO_SPREAD, Column, Context, Program


class Index(ABC):
    """Between two fixings it gives about the index that was set on the way to each node."""

    def __init__(self, program: Program) -> None:
        self.unit, self._value, self._gain = (program.new_rows(1, WITHOUT_SPREAD) for _ in range(3))

    @contextmanager
    def payoff_at(self, program: Program, times: Floats, payoff: Payoff, code: int = EXERCISE) -> Iterator[int]:
        """A row that holds payoff × unit at each of `times`. Ramps of that `code` have their kinks corrected."""
        self._write_line(program, times, self._value, payoff.gearing, payoff.spread)
        self._write_hinges(program, times, payoff, code)
        yield self._value
        program.close(times, self._value)

    def write_product(
        self, program: Program, times: Floats, rows: Column, amount: Column, value: int, other: Column
    ) -> None:
        """rows += amount × other × the payoff whose `value` is from `payoff_at`."""
        program.write(QUOTIENT, times, rows, amount, source=value, other=other, extra=self.unit, pay=AS_IS)

    def _write_hinges(self, program: Program, times: Floats, payoff: Payoff, code: int) -> None:
        for weights, a, b in payoff.hinges:
            used = weights != 0
            self._write_line(program, times[used], self._gain, a[used], b[used])
            program.write(code, times[used], self._value, 0.0, source=self._gain, weight=weights[used], pay=AS_IS)
            program.close(times[used], self._gain)

    @abstractmethod
    def _write_line(self, program: Program, times: Floats, row: int, a: Floats, b: Floats) -> None:
        """row += (a L + b) × unit."""

    @abstractmethod
    def write_rows(self, program: Program) -> None:
        """Call it once all else is written."""


class TermIndex(Index):
    """The simple rate of a period. Its unit z is the price of one paid at the period's end.

    Period p has the rate of period `set_in[p]`, by default its own.
    """

    def __init__(
        self, program: Program, context: Context, edges: Floats, accruals: Floats, set_in: Ints | None = None
    ) -> None:
        super().__init__(program)
        self._set_in = set_in
        self.starts, self.ends = np.maximum(edges[:-1], 0.0), edges[1:]
        self.accruals, self.basis = index_accruals(edges, accruals), context.basis(self.starts, self.ends)

    def period_at(self, times: Floats) -> Ints:
        return self.starts.searchsorted(times + SAME_TIME) - 1

    def _write_line(self, program: Program, times: Floats, row: int, a: Floats, b: Floats) -> None:
        """(1 + L τ) z is F, the period's forward growth, times what `write_growth` gives."""
        periods = self.period_at(times)
        slope = a / self.accruals[periods]
        factors: dict[str, Column] = {
            "pay": self.starts[periods],
            "base": self.ends[periods],
            "spread_pay": NO_SPREAD,
        }
        self.write_growth(program, times, row, slope * self.basis[periods], **factors)
        program.add(times, row, self.unit, b - slope)
        # A rate that was set in an earlier period differs from this one's by about as much as their forwards do.
        for sign, at in () if self._set_in is None else ((1.0, self._set_in[periods]), (-1.0, periods)):
            slope, factors = (
                sign * a / self.accruals[at],
                factors | {"pay": self.starts[at], "base": self.ends[at]},
            )
            program.write(ADD, times, row, slope * self.basis[at], source=self.unit, **factors)  # type: ignore[arg-type]
            program.add(times, row, self.unit, -slope)

    def write_growth(
        self, program: Program, times: Floats, rows: Column, amounts: Floats, **factors: Column
    ) -> None:
        """rows += amounts × how much more than its forward money has grown since the period began.

        That is taken from the node's rate for what is left: ρ + (1 − ρ) z, where ρ is the period over what is
        left.
        """
        periods = self.period_at(times)
        stretch = (self.ends[periods] - self.starts[periods]) / (self.ends[periods] - times)
        program.write(CASH, times, rows, amounts * stretch, **factors)  # type: ignore[arg-type]
        if (stretch != 1).any():
            program.write(ADD, times, rows, amounts * (1 - stretch), source=self.unit, **factors)  # type: ignore[arg-type]

    def write_rows(self, program: Program) -> None:
        program.close(self.starts, self.unit)
        program.write(CASH, self.ends, self.unit, 1.0, pay=AS_IS)


class OvernightIndex(TermIndex):
    """The rate compounded over each period. Money has `grown` by that factor in the first, if that is running.

    What is linear in it is worth as much as the term rate. An average over a period has the variance of a rate
    that is set a third of the way in, so the ramps of its one `payoff` are decided then.
    """

    def __init__(
        self,
        program: Program,
        context: Context,
        edges: Floats,
        accruals: Floats,
        grown: float | None,
        payoff: Payoff,
    ) -> None:
        super().__init__(program, context, edges, accruals)
        self.grown, self._ramps = np.ones(accruals.size), program.new_rows(1, WITHOUT_SPREAD)
        if grown is not None:
            self.accruals, self.grown[0] = accruals, grown
            self.basis = self.basis * self.grown
        self._decided = self.starts + (self.ends - self.starts) / 3
        if payoff.hinges:
            program.mark(self._decided, decision=True)
            program.mark(0.5 * (self._decided + self.ends))
            program.write_later(partial(self._write_ramps, payoff))

    def _write_ramps(self, payoff: Payoff, program: Program, levels: Floats) -> None:
        """The growth so far continues the zeros' prices back in time, on the parabola through three of them.

        A textbook tree has no levels of their own for those times, so the nearest inside the period stand in.
        """

        def nearest(times: Floats) -> Ints:
            return (0.5 * (levels[:-1] + levels[1:])).searchsorted(times)

        last = nearest(self.ends) - 1
        times = np.maximum(levels[np.minimum(nearest(self._decided), np.maximum(last, 0))], self.starts)
        middles = levels[np.minimum(nearest(0.5 * (times + self.ends)), np.maximum(last, 0))]
        past, left, bent = times - self.starts, self.ends - times, middles > times + SAME_TIME
        part = np.where(bent, middles - times, 0.5 * left)
        by_middle = bent * -past * (past + left) / (part * (left - part))
        by_unit = -(past + by_middle * part) / left
        middle, write = (
            program.new_rows(1, WITHOUT_SPREAD),
            partial(program.write, pay=self.starts, base=self.ends, spread_pay=NO_SPREAD),
        )
        program.write(CASH, middles[bent], middle, 1.0, pay=AS_IS)
        for weights, a, b in payoff.hinges:
            slope = a / self.accruals
            write(CASH, times, self._gain, (1 - by_middle - by_unit) * slope * self.basis)
            write(ADD, times, self._gain, by_middle * slope * self.basis, source=middle)
            write(ADD, times, self._gain, by_unit * slope * self.basis, source=self.unit)
            program.add(times, self._gain, self.unit, b - slope)
            program.write(EXERCISE, times, self._ramps, 0.0, source=self._gain, weight=weights, pay=AS_IS)
            program.close(times, self._gain)
        program.close(times, middle)

    def _write_hinges(self, program: Program, times: Floats, payoff: Payoff, code: int) -> None:
        early = times < self._decided[self.period_at(times)] + SAME_TIME
        if payoff.hinges:
            program.add(times[early], self._value, self._ramps)
            super()._write_hinges(program, times[~early], payoff.take(np.flatnonzero(~early)), code)

    def write_rows(self, program: Program) -> None:
        program.close(self.starts, self._ramps)
        super().write_rows(program)


class Annuities:
    """For each fixing, a row of what a rate of one has yet to pay. Period p has the fixing `spans[p]`."""

    def __init__(self, program: Program, starts: Floats, spans: Ints, amounts: Floats, paid: Floats) -> None:
        self.starts, self.spans, self.amounts, self.paid = starts, spans, amounts, paid
        # A coupon can be paid after the next fixing, so two rows take turns.
        self.rows = program.new_rows(2) + np.arange(starts.size) % 2

    def are_units(self, program: Program, index: Index) -> bool:
        """Whether each is in proportion to the index's unit, so that `write_coupons` has no need of them."""
        return isinstance(index, TermIndex) and self.starts.size == self.spans.size and not program.spread_at_nodes

    def write_coupons(
        self, program: Program, index: Index, spans: Ints, payoff: Payoff, rows: Column, sign: float = 1.0
    ) -> None:
        """Add to `rows`, at the fixings of these `spans`, all that they pay."""
        times, paid = self.starts[spans], self.paid[self.spans.searchsorted(spans)]
        with index.payoff_at(program, times, payoff.take(spans)) as value:
            if self.are_units(program, index):
                program.write(ADD, times, rows, sign * self.amounts[spans], source=value, pay=paid)
            else:
                # The two factors cancel: they only say when it is paid.
                terms = {"pay": paid, "base": paid, "spread_pay": NO_SPREAD, "other": self.rows[spans]}
                program.write(QUOTIENT, times, rows, sign, source=value, extra=index.unit, **terms)  # type: ignore[arg-type]

    def write_rows(self, program: Program) -> None:
        """Call it once all else is written."""
        program.close(self.starts, self.rows)
        # A stub of a day can be paid as it is set, and must be in its row by then.
        times = np.maximum(self.paid, self.starts[self.spans] + 1e-6)
        program.write(CASH, times, self.rows[self.spans], self.amounts, pay=self.paid)
