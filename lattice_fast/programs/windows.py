"""The times in an American window that need a level, and its strikes between them."""

import numpy as np

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.dates.piecewise import break_points
from lattice_fast.dates.schedules import Schedule
from lattice_fast.dates.times import DAYS_A_YEAR
from lattice_fast.kernels.layouts.operations import (
    BEFORE,
    BEST,
    KNOT,
    MARK,
    NONE,
    OPENING,
    REOPENS,
    STRIKE,
    STRIKE_COLUMNS,
)
from lattice_fast.programs.program import Program
from lattice_fast.programs.rights import Right, at_jumps

_FAVOURED_FOR, _FAVOURED_AFTER_JUMP, _FAVOURED_AT_END = 730, 31, 31
"""How far into a window, how long after its price jumps, and how long before its end, the days that a 30/360 count
favours are levels.
"""


def mark_favoured_days(
    program: Program, right: Right, schedule: Schedule, pays_interest: bool, days_ahead: int = 0
) -> None:
    """Mark the days on which exercise pays the least accrued interest, or receives the most.

    A window that is open moves on with the date, so the marks of `days_ahead` more days wait for their time.
    """
    (start, end), notice = right.dates.points, right.exercise.notice_days
    early = start + _FAVOURED_FOR + days_ahead
    if early < end - _FAVOURED_AT_END:
        days = np.append(
            schedule.accrual_extremes(start, early, pays_interest),
            schedule.accrual_extremes(end - _FAVOURED_AT_END, end, pays_interest),
        )
    else:
        days = schedule.accrual_extremes(start, end, pays_interest)
    if days.size:
        times = right.axis.years(days - notice)
        waits = (days >= start + _FAVOURED_FOR) & (days <= end - _FAVOURED_AT_END)
        program.write(MARK, times, NONE, 0.0, base=waits * (times - (_FAVOURED_FOR - 1) / DAYS_A_YEAR))
    # As many paths meet the boundary after a jump as after the opening.
    for jump in break_points(right.exercise.price).tolist():
        if start + _FAVOURED_FOR - _FAVOURED_AFTER_JUMP < jump < end:
            days = schedule.accrual_extremes(jump, min(jump + _FAVOURED_AFTER_JUMP, end), pays_interest)
            program.mark(right.axis.years(days - notice))


def strike_table(right: Right, bends: Floats, leaps: Floats, jumps: Floats) -> Floats:
    """The window's strikes at the knots of `layouts.operations`.

    They are linear but at `bends`, `leaps` and `jumps`. At a leap a flow makes up for the change.
    """
    start, end = right.dates.points
    jumps = np.concatenate((jumps, break_points(right.exercise.price), [end]))
    knots = np.concatenate((bends, leaps, jumps, [start]))
    knots = np.sort(knots[(knots >= start) & (knots <= end)])
    knots = knots[np.append(True, knots[1:] - knots[:-1] > SAME_TIME)]
    table, strikes = np.zeros((knots.size, STRIKE_COLUMNS)), right.strikes(knots, knots)
    table[:, KNOT], table[:, STRIKE:REOPENS] = right.axis.years(knots), strikes[:, None]
    if knots.size > 1:
        at = knots.searchsorted(np.append(leaps, jumps) - SAME_TIME).clip(1, knots.size - 1)
        middles = 0.5 * (knots[at - 1] + knots[at])
        table[at, BEFORE] = 2 * right.strikes(middles, middles) - strikes[at - 1]
        at, earlier, dearer = at_jumps(right, knots, strikes, jumps)
        table[at, BEST], table[dearer, REOPENS] = earlier, OPENING
    return table
