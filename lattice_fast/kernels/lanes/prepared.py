"""The loop behind `prepare`: discount factors in, values out, with nothing but addresses between."""

import math

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.foreign import array_at, as_entry
from lattice_fast.jit.policy import kernel
from lattice_fast.jit.primitives import int64, zeros
from lattice_fast.kernels.lanes.book import TYPICAL_LIFE, fill_in_lanes
from lattice_fast.kernels.layouts.books import AT_NODES, NO_FORMULA, TABLE, Curves, PackedPlans
from lattice_fast.kernels.layouts.operations import OPERATION, TIME
from lattice_fast.kernels.layouts.stages import STAGE
from lattice_fast.kernels.planning import by_time
from lattice_fast.kernels.sweeps.book import fill_values

# A handle is the address of a table of integers. It begins with these, and the first IN_LANES plans take the
# lanes. An address and a length follow for each array: those of `PackedPlans`, the tables, the curves' times, and
# the uses.
ENTRY_AT, TIME_COUNT, INSTRUMENTS, IN_LANES, ARRAYS = range(5)
_ARRAY_COUNT = 11

# The columns of a plan's use. It has a SHARE in the value of one INSTRUMENT.
INSTRUMENT, SHARE, SPREAD = range(3)

LARGEST_FACTOR = 10.0
"""As in `Curve.from_discount_factors`. A larger one is a price per 100."""

_SCENARIOS_AT_ONCE, _PLANS_AT_ONCE = 1024, 64


@kernel
def _curves_of(times: Floats, factors: Floats) -> tuple[Curves, Ints, Floats]:
    """Log-linear curves; their order by the level of rates; and zero for each that is sound, else NaN."""
    count, first = factors.shape[0], int64(times[0] == 0)
    length = times.size - first
    pieces, starts, formulas = zeros((count * length, 5)), zeros(count + 1, np.int64), zeros(count, np.int64)
    levels, faults = zeros((count, TIME + 1)), zeros(count)
    for s in range(count):
        starts[s + 1], formulas[s], last_time, last_log = (s + 1) * length, NO_FORMULA, 0.0, 0.0
        sound = not first or abs(factors[s, 0] - 1) <= 1e-12
        for k in range(first, times.size):
            sound &= 0 < factors[s, k] <= LARGEST_FACTOR
        faults[s] = 0.0 if sound else math.nan
        for k in range(first, times.size):
            piece, log = pieces[s * length + k - first], math.log(factors[s, k]) if sound else 0.0
            piece[0], piece[1], piece[2] = last_time, last_log, (log - last_log) / (times[k] - last_time)
            if last_time < TYPICAL_LIFE:
                levels[s, TIME] = last_log + piece[2] * (TYPICAL_LIFE - last_time)
            last_time, last_log = times[k], log
    return Curves(pieces, starts, formulas, zeros((0, 0))), by_time(levels), faults


@kernel
def _add_values(
    plans: PackedPlans,
    tables: Floats,
    uses: Floats,
    in_lanes: int,
    curves: Curves,
    order: Ints,
    faults: Floats,
    out: Floats,
) -> None:
    spreads, values = zeros((uses.shape[0], order.size)), zeros((uses.shape[0], order.size))
    for n in range(uses.shape[0]):
        for s in range(order.size):
            spreads[n, s], values[n, s] = uses[n, SPREAD] + faults[s], math.nan
    cell = int64(0)
    while cell < in_lanes * order.size:
        cell = fill_in_lanes(plans, curves, order, spreads, values[:in_lanes], cell)
    # The sweep over nodes takes the other plans, and any cell whose fit the lanes gave up.
    left = 0
    for n in range(uses.shape[0]):
        for s in range(order.size):
            spreads[n, s] = spreads[n, s] if math.isnan(values[n, s]) else math.nan
            left += not math.isnan(spreads[n, s])
    cell = int64(0)
    while left and cell < values.size:
        cell = fill_values(plans, tables, curves, spreads, values, cell)
    for n in range(uses.shape[0]):
        for s in range(order.size):
            out[s, int(uses[n, INSTRUMENT])] += uses[n, SHARE] * values[n, s]


@as_entry
def values_entry(handle: int, discount_factors: int, scenarios: int, values: int) -> int:
    """Returns how many of the values it has found. The others are NaN."""
    head = array_at(handle, ARRAYS + 2 * _ARRAY_COUNT, np.int64)
    at, count, scenarios = head[ARRAYS:], head[ARRAYS + 1], max(scenarios, 0)
    sizes, starts = (
        array_at(at[0], (count, AT_NODES + 1), np.int64),
        array_at(at[2], (count + 1, TABLE + 1), np.int64),
    )
    floor, compoundings = array_at(at[4], count, np.float64), array_at(at[6], count, np.float64)
    stages, ops = array_at(at[8], at[9], STAGE), array_at(at[10], at[11], OPERATION)
    plan_times, scales = array_at(at[12], at[13], np.float64), array_at(at[14], (at[15], 2), np.float64)
    tables, times = array_at(at[16], at[17], np.float64), array_at(at[18], at[19], np.float64)
    uses, factors = (
        array_at(at[20], (count, 3), np.float64),
        array_at(discount_factors, (scenarios, times.size), np.float64),
    )
    out, found = array_at(values, (scenarios, head[INSTRUMENTS]), np.float64), 0
    for top in range(0, scenarios, _SCENARIOS_AT_ONCE):
        rows = out[top : top + _SCENARIOS_AT_ONCE]
        curves, order, faults = _curves_of(times, factors[top : top + _SCENARIOS_AT_ONCE])
        for s in range(rows.shape[0]):
            for n in range(rows.shape[1]):
                rows[s, n] = faults[s]
        for n in range(0, count, _PLANS_AT_ONCE):
            some = uses[n : n + _PLANS_AT_ONCE]
            plans = PackedPlans(
                sizes[n:], starts[n:], floor[n:], compoundings[n:], stages, ops, plan_times, scales
            )
            _add_values(
                plans, tables, some, min(max(head[IN_LANES] - n, 0), some.shape[0]), curves, order, faults, rows
            )
        for s in range(rows.shape[0]):
            for n in range(rows.shape[1]):
                found += not math.isnan(rows[s, n])
    return found
