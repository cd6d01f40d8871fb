"""The loop over trades and curves for the lattices that have no lanes. It fits and rolls back as `price` does."""

import math
from typing import Any

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.curves.evaluation import fill_log_discounts
from lattice_fast.jit.policy import inline, inner, kernel
from lattice_fast.jit.primitives import boolean, int64, zeros
from lattice_fast.jit.simd import LANES, store
from lattice_fast.kernels.induction.fit import FITTED, fill_alphas
from lattice_fast.kernels.layouts.books import (
    AT_NODES,
    NO_FORMULA,
    OPS,
    ROWS,
    SCALES,
    STAGES,
    TABLE,
    TABLE_0,
    TABLE_1,
    TABLE_2,
    TIMES,
    WORK,
    WORK_A_CALL,
    Curves,
    PackedPlans,
    total_of,
)
from lattice_fast.kernels.layouts.spreads import fill_log_spreads
from lattice_fast.kernels.layouts.stages import workspace
from lattice_fast.kernels.layouts.tape import NOTHING
from lattice_fast.kernels.sweeps.coefficients import fill_factors, fill_notices, no_coefficients
from lattice_fast.kernels.sweeps.rollback import run, scratch_tape


@inline
def _clear(work: Floats) -> None:
    """No cell may see what the one before it left."""
    for k in range(work.shape[0]):
        row = work[k]
        for i in range(0, row.size, LANES):
            store(row, i, 0.0)


@inner
def _fill_trade(
    plans: PackedPlans,
    n: int,
    table: Floats,
    fit: Floats,
    curves: Curves,
    spreads: Floats,
    values: Floats,
    first: int,
    stop: int,
    room: tuple[Floats, Floats, Floats, Ints, Floats, Floats],
) -> None:
    start, end, solved = plans.starts[n], plans.starts[n + 1], plans.sizes[n, SCALES] == 0
    stages, ops = plans.stages[start[STAGES] : end[STAGES]], plans.ops[start[OPS] : end[OPS]]
    times, at_nodes = plans.times[start[TIMES] : end[TIMES]], plans.sizes[n, AT_NODES]
    logs, log_spreads, coefficients, modes, work, tape = room
    for s in range(first, stop):
        if math.isnan(spreads[s]):
            continue
        fill_log_discounts(curves.pieces[curves.starts[s] : curves.starts[s + 1]], times, logs)
        if curves.formulas[s] != NO_FORMULA:
            for i in range(times.size):
                logs[i] += curves.logs[curves.formulas[s], start[TIMES] + i]
        if not at_nodes and not fill_log_spreads(plans.compoundings[n], spreads[s], times, logs, log_spreads):
            continue
        if solved:
            _clear(work)
            if fill_alphas(stages, table, logs[times.size - stages.size :], fit, work) != FITTED:
                continue
        _clear(work)
        fill_factors(ops, logs, log_spreads, coefficients)
        fill_notices(stages, fit, ops, coefficients, boolean(True))
        spread = spreads[s] if at_nodes else 0.0
        flows, option, _ = run(
            stages, table, fit, ops, coefficients, spread, True, modes, work, tape, int64(NOTHING)
        )
        values[s] = total_of(flows, option, plans.floor[n])


@kernel
def fill_values(
    plans: PackedPlans, tables: Floats | None, curves: Curves, spreads: Floats, values: Floats, cell: int
) -> int:
    """Fill `values[trade, curve]` from the flat position `cell`, but where a spread is NaN or the cell fails.

    Returns where it got.
    """
    count, budget = values.shape[1], WORK_A_CALL
    while cell < values.size and budget > 0:
        n, first = cell // count, cell % count
        size, start, end = plans.sizes[n], plans.starts[n], plans.starts[n + 1]
        stop = min(count, first + budget // size[WORK] + 1)
        shape = size[TABLE_0], size[TABLE_1], size[TABLE_2]
        table: Any = None if tables is None else tables[start[TABLE] : end[TABLE]].reshape(shape)
        fit = plans.scales[start[SCALES] : end[SCALES]] if size[SCALES] else zeros((size[STAGES], 2))
        work = workspace(plans.stages[start[STAGES] : end[STAGES]], size[ROWS])
        coefficients, modes = no_coefficients(plans.ops[start[OPS] : end[OPS]]), zeros(size[ROWS], np.int64)
        room = zeros(size[TIMES]), zeros(size[TIMES]), coefficients, modes, work, scratch_tape(work)
        _fill_trade(plans, n, table, fit, curves, spreads[n], values[n], first, stop, room)
        cell, budget = cell + stop - first, budget - (stop - first) * size[WORK]
    return cell
