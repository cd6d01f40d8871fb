"""The right to exercise, written once for every kind of underlying."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.base.terms import show
from lattice_fast.dates.piecewise import Piecewise, break_points, values_at
from lattice_fast.dates.times import Axis
from lattice_fast.instruments.exercise import American, Exercise, MakeWhole
from lattice_fast.kernels.contracts.rights import decision_times, distinct, window_marks
from lattice_fast.kernels.layouts.operations import (
    AMERICAN,
    CASH,
    COUPON,
    EXERCISE,
    NONE,
    OPENING,
    OPTION,
    ORDINARY,
)
from lattice_fast.programs.encoding import encoded_exercise
from lattice_fast.programs.program import NO_SPREAD, Program


class ExerciseDates(NamedTuple):
    """The exercises still open, as points on the contract's axis. For an American, the ends of its window."""

    points: Floats
    """The dates of the contract, to which interest accrues."""
    paid: Floats
    """The same on business days."""
    decided: Floats
    """The years until each decision."""


class Decisions(NamedTuple):
    """Exercises whose gains have been gathered in `rows`. Times are in years."""

    points: Floats
    paid: Floats
    strikes: Floats
    rows: Ints
    premium: int
    """For an American: the row of the premium for waiting, and the grid's levels."""
    levels: Floats | None
    write: Callable[..., None]
    """Writes the exercises. It takes the keywords of `Program.write`."""
    times: Floats

    def levels_before(self) -> Floats:
        """The last level up to each payment, but never before the decision. Only a window's miss the grid."""
        if self.levels is None:
            return self.paid
        return np.maximum(self.levels[self.levels.searchsorted(self.paid + SAME_TIME) - 1], self.times)


class Right(NamedTuple):
    """An option whose exercise gains sign × (source − strike)."""

    exercise: Exercise
    axis: Axis
    dates: ExerciseDates
    sign: float
    strikes: Callable[[Floats, Floats], Floats]
    """The amounts due for exercise at points, with payment at other points."""
    source: int
    deliver: Callable[[Program, Ints, Floats, Floats], None] | None = None
    """Adds to rows what else exercise at points delivers, given their times."""
    weight: float = 1.0
    """1 for the holder's option, and −1 for the other side's."""
    given_up: int = OPTION
    """The row of the options that exercise ends, unless the source holds them."""
    lasts_until: Floats | None = None
    """The last time at which `deliver` writes, if that is after payment."""
    decide: "Callable[[Program, Right, Decisions], None] | None" = None
    """Writes the decisions, with whatever must come before and after them."""
    coupons: "Callable[[Program, Right, Decisions], AbstractContextManager[Ints]] | None" = None
    """Adds the floating coupons then running. It gives the rows that hold the gains, while they are decided."""


def terms_of(exercise: Exercise) -> Floats:
    return np.array(encoded_exercise(exercise), np.float64)


def found_dates(
    name: str, exercise: Any, days: tuple[Floats, Floats, bool], axis: Axis, calendar: Floats
) -> ExerciseDates:
    """From what `open_days` gives."""
    if not days[2]:
        raise InputError(
            f"{name} starts on {show(exercise.start)}, but no coupon date falls in its window; "
            "give it dates or a frequency, or use European"
        )
    return ExerciseDates(*days[:2], decision_times(terms_of(exercise), calendar, axis.today, axis.year, days[1]))


def prices_at(exercise: Exercise, points: Floats) -> Floats | float:
    """The exercise's price, which is a number or a `Piecewise`, or else zero."""
    if isinstance(exercise.price, Piecewise):
        return values_at(exercise.price, points)
    return exercise.price if isinstance(exercise.price, float) else 0.0


def write_right(program: Program, right: Right) -> None:
    """One that is exercised on dates."""
    (points, paid, decisions), exercise = right.dates, right.exercise
    strikes = right.strikes(points, paid)
    if getattr(exercise, "dates", None) and not exercise.dirty and right.lasts_until is None:
        kept = distinct(terms_of(exercise), right.sign, points, decisions)
        points, paid, decisions, strikes = points[kept], paid[kept], decisions[kept], strikes[kept]
    _write_decisions(program, right, EXERCISE, ExerciseDates(points, paid, decisions), strikes)


def write_window(program: Program, right: Right, marks: Floats, jumps: Floats) -> None:
    """An American right, given its `window_marks` and the `jumps` at which its strike may leap."""
    program.append(marks)
    program.has_window, program.has_notice = True, program.has_notice or right.exercise.notice_days > 0
    end = right.dates.points[1]
    # A make-whole price tends to what is paid as it ends, so calling an instant earlier saves nothing.
    jumps = (
        jumps[jumps < end - SAME_TIME] if isinstance(right.exercise.price, MakeWhole) else np.append(jumps, end)
    )
    program.write_later(partial(_write_window, right, jumps))


def write_any_right(program: Program, right: Right, corners: Floats, ends_worthless: bool) -> None:
    """A right whose strike leaps only with its price. See `window_marks`."""
    if not isinstance(right.exercise, American):
        write_right(program, right)
        return
    (_, today), year, jumps = right.axis, right.axis.year, break_points(right.exercise.price)
    terms = terms_of(right.exercise), today, year, right.dates.points, corners, jumps, right.sign, right.weight
    write_window(program, right, window_marks(*terms, ends_worthless), jumps)


def _at_jumps(right: Right, points: Floats, strikes: Floats, jumps: Floats) -> tuple[Ints, Floats, Ints]:
    """Just before a step in the price, or a coupon under a dirty price, exercise can be cheaper than on the day.

    Returns the positions of those `points` and the strikes then, and the positions of those where it is dearer.
    """
    at = np.minimum(points.searchsorted(jumps - SAME_TIME * right.axis.year), points.size - 1)
    earlier = right.strikes(points[at] - 1e-8 * right.axis.year, points[at])
    saving, least = right.sign * (strikes[at] - earlier) * (at > 0), 1e-7 * np.abs(strikes).max()
    return at[saving > least], earlier[saving > least], at[saving < -least]


def _write_window(right: Right, jumps: Floats, program: Program, levels: Floats) -> None:
    axis, (start, end) = right.axis, right.dates.decided
    inside = levels[levels.searchsorted(start + SAME_TIME) : levels.searchsorted(end - SAME_TIME)]
    decisions = np.concatenate(([start], inside, [end] if end > start + SAME_TIME else []))
    points = axis.points(decisions + right.exercise.notice_days / 365)
    strikes, codes, premium = right.strikes(points, points), np.full(points.size, AMERICAN), program.new_rows()
    at, earlier, dearer = _at_jumps(right, points, strikes, jumps)
    strikes[at], codes[at], codes[-1] = earlier, EXERCISE, EXERCISE
    kinds = np.full(points.size, ORDINARY)
    kinds[0] = kinds[dearer] = OPENING
    _write_decisions(
        program, right, codes, ExerciseDates(points, points, decisions), strikes, premium, levels, kinds
    )
    program.close(decisions[:1], premium)


def _write_decisions(
    program: Program,
    right: Right,
    code: int | Ints,
    dates: ExerciseDates,
    strikes: Floats,
    premium: int = NONE,
    levels: Floats | None = None,
    boundary: Ints | None = None,
) -> None:
    decisions = dates.decided
    write = partial(program.write, code, decisions, OPTION, other=right.given_up, extra=premium, boundary=boundary)
    if not (right.exercise.notice_days or right.deliver or right.decide or right.coupons):
        write(strikes, source=right.source, sign=right.sign, weight=right.weight)
        return
    paid = right.axis.years(dates.paid)
    # What exercise delivers is gathered in a row of its own, from the payment back to the decision.
    last = paid if right.lasts_until is None else right.lasts_until
    overlap = int((decisions.searchsorted(last + SAME_TIME) - np.arange(decisions.size)).max())
    count = overlap + (premium != NONE and right.exercise.notice_days > 0)
    rows = program.new_rows(count) + np.arange(decisions.size) % count
    if right.source != NONE:
        program.add(paid, rows, right.source)
    program.write(CASH if premium == NONE else COUPON, paid, rows, -strikes)
    if right.deliver is not None:
        right.deliver(program, rows, dates.points, paid)
    # The amount is zero, and `pay` only tells a profile the day.
    write = partial(write, 0.0, sign=right.sign, weight=right.weight, pay=paid, spread_pay=NO_SPREAD)
    gathered = Decisions(dates.points, paid, strikes, rows, premium, levels, write, decisions)
    with right.coupons(program, right, gathered) if right.coupons else nullcontext(rows) as gains:
        gathered = gathered._replace(write=partial(write, source=gains))
        if right.decide is None:
            gathered.write()
        else:
            right.decide(program, right, gathered)
    program.close(decisions, rows)
