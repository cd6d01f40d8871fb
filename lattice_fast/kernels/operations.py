"""A contract as operations on rows of values, and their places on a grid.

An operation has a coefficient c = amount × P(pay) / P(base) × S(spread_pay) / S(spread_base), where S discounts
at the spread. That is the only way in which a curve, or a spread, reaches the values of a separable lattice.
Operations run from late to early, and those at one time in the order in which they were written.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lattice_fast.checks import Floats, Ints
from lattice_fast.kernels.options import inner, kernel
from lattice_fast.kernels.primitives import zeros
from lattice_fast.kernels.stages import BUSY, CURVED, KINKED, int64

Operations = NDArray[np.void]

CASH = 0  # row += c
SMALL_CASH = 1  # the same, but it may be shared between the levels around it
ADD = 2  # row += c × source
QUOTIENT = 3  # row += c × source × other / extra; with no other, it is one
CLIP = 4  # row += weight × max(gain, 0), where gain = sign × (source − c) − sign(weight) × other
RAMP = 5  # the same, with the kink corrected; extra, if any, becomes the premium for waiting
HOLD = 6  # the same in an American window, with the boundary corrected from that premium
CLOSE = 7  # the row is no longer rolled back
OPEN = 8  # the row starts at zero; `place` adds these
MARK = 9  # the grid needs this time; an amount other than zero makes it a decision
WINDOW = 10  # exercise is continuous from this time until `pay`

# How a row is rolled back. The first two differ only where the spread is added at each node.
CLOSED, WITH_SPREAD, WITHOUT_SPREAD, UNDISCOUNTED = range(4)

# A contract is worth the sum of its first two rows.
FLOWS, OPTION = range(2)
NONE = -1

# The columns of a written contract.
CODE, TIME, ROW, SOURCE, OTHER, EXTRA, SIGN, WEIGHT, AMOUNT, PAY, BASE, SPREAD_PAY, SPREAD_BASE = range(13)

OPERATION = np.dtype(
    [
        *((name, "f8") for name in ("sign", "weight", "amount")),
        *((name, "i4") for name in ("pay", "base", "spread_pay", "spread_base")),  # positions in the times
        *((name, "i4") for name in ("level", "row", "source", "other", "extra", "origin")),
        *((name, "i1") for name in ("code", "mode")),
    ],
    align=True,
)

SAME_TIME = 1e-10

LEAST_DIVISOR = 1e-6
"""A divisor is the price of a short zero. Far in a lognormal tail it would magnify rounding beyond all else."""


@inner
def first_choice(written: Floats) -> float:
    """The earliest time at which anything but cash happens. Cash before it is worth its present value."""
    first = math.inf
    for m in range(written.shape[0]):
        if written[m, CODE] > SMALL_CASH:
            first = min(first, written[m, TIME])
    return first - SAME_TIME


@inner
def _locate(written: Floats, levels: Floats, nearest: bool, early: float, entries: Floats) -> tuple[int, float]:
    """Fill `entries` with (level, time, origin, share). Returns their count, and a time that missed the grid."""
    count, k, missed = 0, 0, math.nan
    for m in range(written.shape[0]):
        time, share = written[m, TIME], 1.0
        if written[m, CODE] >= MARK:
            continue
        if time < early or time < 0:
            time = -1.0
        low, k = -1, levels.size - 1
        while k - low > 1:
            middle = (low + k) >> 1
            low, k = (middle, k) if levels[middle] < time - SAME_TIME else (low, middle)
        if k and levels[k] > time + SAME_TIME:
            missed = time if not missed < time else missed
            part = (time - levels[k - 1]) / (levels[k] - levels[k - 1])
            if nearest:
                k -= part < 0.5
            elif written[m, CODE] == SMALL_CASH:
                entries[count, 0], entries[count, 1] = k - 1, time
                entries[count, 2], entries[count, 3] = m, 1 - part
                count, share = count + 1, part
        entries[count, 0], entries[count, 1], entries[count, 2], entries[count, 3] = k, time, m, share
        count += 1
    return count, missed


@inner
def _sort(entries: Floats, count: int, starts: Ints, order: Ints) -> None:
    """A stable sort from late to early: counting by level, then insertion within a level."""
    last = starts.size - 2
    for e in range(count):
        starts[last - int(entries[e, 0]) + 1] += 1
    for k in range(last + 1):
        starts[k + 1] += starts[k]
    for e in range(count):
        bucket = last - int(entries[e, 0])
        n = starts[bucket]
        starts[bucket] += 1
        while n and order[n - 1] >= 0 and entries[order[n - 1], 0] == entries[e, 0]:
            if entries[order[n - 1], 1] > entries[e, 1] - SAME_TIME:
                break
            order[n] = order[n - 1]
            n -= 1
        order[n] = e


@inner
def _slot(times: Floats, used: int, time: float) -> tuple[int, int]:
    """The position of `time`, which often repeats the last one, and the new count of times."""
    if time == 0:
        return 0, used
    if time == times[used - 1]:
        return used - 1, used
    times[used] = time
    return used, used + 1


@kernel
def place(
    written: Floats, modes: Ints, levels: Floats, nearest: bool, early_cash: bool
) -> tuple[Operations, Floats, NDArray[np.int8], float]:
    """The operations in running order, the times that they name, what happens at each level, and a missed time.

    An operation between two levels goes to the `nearest` one, or else to the later one.
    """
    entries = zeros((2 * written.shape[0], 4))
    count, missed = _locate(written, levels, nearest, first_choice(written) if early_cash else 0.0, entries)
    order = zeros(count + levels.size + 1 + modes.size, np.int64)
    starts, live = order[count : count + levels.size + 1], order[count + levels.size + 1 :]
    for e in range(count):
        order[e] = -1
    _sort(entries, count, starts, order)
    size = count + modes.size
    for e in range(count):
        size += written[int(entries[e, 2]), CODE] == CLOSE
    operations, times, busy = zeros(size, OPERATION), zeros(4 * count + 1), zeros(levels.size, np.int8)
    n, used = 0, int64(1)
    for e in range(count):
        level, m = int(entries[order[e], 0]), int(entries[order[e], 2])
        code, row = int(written[m, CODE]), int(written[m, ROW])
        if code == CLOSE and not live[row]:
            continue
        for column in range(ROW, EXTRA + 1):
            needed = int(written[m, column])
            if needed != NONE and not live[needed]:
                opening, live[needed] = operations[n], 1
                opening["code"], opening["level"], opening["origin"] = OPEN, level, NONE
                opening["row"], opening["mode"] = needed, modes[needed]
                n += 1
        op, live[row] = operations[n], code != CLOSE
        busy[level] = max(busy[level], KINKED if code == RAMP else CURVED if QUOTIENT <= code <= HOLD else BUSY)
        op["code"], op["level"], op["origin"] = CASH if code == SMALL_CASH else code, level, m
        op["row"], op["mode"], op["source"] = row, modes[row], written[m, SOURCE]
        op["other"], op["extra"] = written[m, OTHER], written[m, EXTRA]
        op["sign"], op["weight"] = written[m, SIGN], written[m, WEIGHT]
        op["amount"] = written[m, AMOUNT] * entries[order[e], 3]
        op["pay"], used = _slot(times, used, written[m, PAY])
        op["spread_pay"], used = _slot(times, used, written[m, SPREAD_PAY])
        op["base"], used = _slot(times, used, written[m, BASE])
        op["spread_base"], used = _slot(times, used, written[m, SPREAD_BASE])
        n += 1
    return operations[:n], times[:used], busy, missed
