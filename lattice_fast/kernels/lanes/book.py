"""The loop over trades, and over their scenarios eight at a time."""

import math

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import int64, zeros
from lattice_fast.jit.simd import LANES
from lattice_fast.kernels.lanes.curves import CURSOR, fill_coefficients, fill_log_discounts, fill_log_spreads
from lattice_fast.kernels.lanes.fit import fill_fit
from lattice_fast.kernels.lanes.layout import (
    FIRST_ROW,
    MARGIN,
    NEAR,
    Rows,
    Table,
    buffer_size,
    can_discount,
    fill_table,
)
from lattice_fast.kernels.lanes.rollback import Markets, roll_back
from lattice_fast.kernels.lanes.steps import FIT
from lattice_fast.kernels.layouts.books import (
    NODES,
    OPS,
    ROWS,
    SCALES,
    STAGES,
    TIMES,
    WORK,
    WORK_A_CALL,
    Curves,
    PackedPlans,
    total_of,
)
from lattice_fast.kernels.layouts.stages import workspace

TYPICAL_LIFE = 7.0
"""Curves are put in order by their zero rates at this time."""


@inner
def _next_eight(
    order: Ints, place: int, spreads: Floats, scenarios: Ints, lane_spreads: Floats
) -> tuple[int, int]:
    """Take scenarios from `place` in `order`. Returns how many, and the next place. Spare lanes repeat one."""
    count = 0
    while count < LANES and place < order.size:
        if not math.isnan(spreads[order[place]]):
            scenarios[count], count = order[place], count + 1
        place += 1
    for lane in range(LANES if count else 0):
        scenarios[lane] = scenarios[min(lane, count - 1)]
        lane_spreads[lane] = spreads[scenarios[lane]]
    return count, place


@kernel
def fill_in_lanes(
    plans: PackedPlans, curves: Curves, order: Ints, spreads: Floats, values: Floats, cell: int
) -> int:
    """As `sweeps.book.fill_values`, but for the `order` of the curves. Like curves are faster side by side."""
    budget, nodes = WORK_A_CALL * LANES, 0
    for n in range(values.shape[0]):
        nodes = max(nodes, plans.sizes[n, NODES])
    near, furthers, rates = np.empty(NEAR * nodes), np.empty(nodes), np.empty(nodes)
    targets = np.empty(nodes, np.int64)
    scenarios, lane_spreads, cursor, out = zeros(LANES, np.int64), zeros(LANES), zeros(CURSOR), zeros(2 * LANES)
    while cell < values.size and budget > 0:
        n, place = cell // order.size, cell % order.size
        size, start, end = plans.sizes[n], plans.starts[n], plans.starts[n + 1]
        stages, ops = plans.stages[start[STAGES] : end[STAGES]], plans.ops[start[OPS] : end[OPS]]
        times, scales = plans.times[start[TIMES] : end[TIMES]], plans.scales[start[SCALES] : end[SCALES]]
        work, modes = workspace(stages, int64(0)), zeros(size[ROWS], np.int64)
        table = Table(
            zeros(stages.size, np.int64),
            near,
            furthers,
            targets,
            rates,
            zeros(stages.size),
            can_discount(stages, ops),
        )
        fill_table(stages, scales, ops, table, work)
        buffers, length = FIRST_ROW + modes.size, buffer_size(work.shape[1])
        rows = Rows(zeros(buffers * length), zeros(buffers, np.int64))
        for b in range(buffers):
            rows.at[b] = b * length + LANES * MARGIN
        read = times.size if scales.size else times.size - stages.size
        logs, log_spreads = zeros(LANES * times.size), zeros(LANES * read)
        markets = Markets(zeros(LANES * ops.size), zeros(0 if scales.size else FIT * stages.size))
        while place < order.size and budget > 0:
            count, place = _next_eight(order, place, spreads[n], scenarios, lane_spreads)
            if not count:
                break
            failed = 0
            fill_log_discounts(curves, scenarios, times, start[TIMES], cursor, logs)
            fill_log_spreads(plans.compoundings[n], lane_spreads, times[:read], logs, log_spreads)
            fill_coefficients(ops, logs, log_spreads, markets.coefficients)
            if not scales.size:
                failed = fill_fit(stages, table, logs[LANES * read :], rows, markets.fit)
            roll_back(stages, table, ops, markets, rows, modes, work, out)
            for lane in range(count):
                if not failed >> lane & 1:
                    values[n, scenarios[lane]] = total_of(out[lane], out[LANES + lane], plans.floor[n])
            budget -= LANES * size[WORK]
        cell = n * order.size + place
    return cell
