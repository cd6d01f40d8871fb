"""The loop over trades and curves, around the fit and the rollback that `price` uses."""

import math
from typing import Any, NamedTuple

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.curves.evaluation import fill_log_discounts
from lattice_fast.jit.policy import inline, inner, kernel
from lattice_fast.jit.primitives import zeros
from lattice_fast.jit.simd import LANES, store
from lattice_fast.kernels.induction.fit import FITTED, fill_alphas
from lattice_fast.kernels.layouts.operations import Operations
from lattice_fast.kernels.layouts.stages import Stages, workspace
from lattice_fast.kernels.sweeps.rollback import fill_factors, run
from lattice_fast.kernels.sweeps.spreads import fill_log_spreads

# The columns of `PackedPlans.sizes`. The first five are lengths of a trade's slices; then its table's shape.
STAGES, OPS, TIMES, SCALES, TABLE, TABLE_0, TABLE_1, TABLE_2, ROWS, NODES, AT_NODES = range(11)
NO_FORMULA = -1

_NODES_A_CALL = 20_000_000
"""Some hundredths of a second. Python sees an interrupt only between calls."""


class PackedPlans(NamedTuple):
    """The plans of some trades, end to end. A trade with no scales is fitted to each curve."""

    sizes: Ints
    starts: Ints
    floor: Floats
    compoundings: Floats
    stages: Stages
    ops: Operations
    times: Floats
    scales: Floats


class Curves(NamedTuple):
    """Curve s has the cubic `pieces` from `starts[s]`. Row `formulas[s]` of `logs`, at the trades' times, adds."""

    pieces: Floats
    starts: Ints
    formulas: Ints
    logs: Floats


@inline
def _clear(work: Floats) -> None:
    """No cell may see what the one before it left."""
    for k in range(work.shape[0]):
        row = work[k]
        for i in range(0, row.size, LANES):
            store(row, i, 0.0)


@inner
def _fill_trade(
    trades: PackedPlans,
    n: int,
    table: Floats,
    fit: Floats,
    curves: Curves,
    spreads: Floats,
    values: Floats,
    first: int,
    stop: int,
    room: tuple[Floats, Floats, Floats, Ints, Floats],
) -> None:
    start, end, solved = trades.starts[n], trades.starts[n + 1], trades.sizes[n, SCALES] == 0
    stages, ops = trades.stages[start[STAGES] : end[STAGES]], trades.ops[start[OPS] : end[OPS]]
    times, at_nodes = trades.times[start[TIMES] : end[TIMES]], trades.sizes[n, AT_NODES]
    logs, log_spreads, factors, modes, work = room
    for s in range(first, stop):
        fill_log_discounts(curves.pieces[curves.starts[s] : curves.starts[s + 1]], times, logs)
        if curves.formulas[s] != NO_FORMULA:
            for i in range(times.size):
                logs[i] += curves.logs[curves.formulas[s], start[TIMES] + i]
        values[s] = math.nan
        if not at_nodes and not fill_log_spreads(trades.compoundings[n], spreads[s], times, logs, log_spreads):
            continue
        if solved:
            _clear(work)
            if fill_alphas(stages, table, logs[times.size - stages.size :], fit, work) != FITTED:
                continue
        _clear(work)
        for row in range(modes.size):
            modes[row] = 0
        fill_factors(ops, logs, log_spreads, factors)
        spread = spreads[s] if at_nodes else 0.0
        flows, option, _ = run(stages, table, fit, ops, factors, spread, modes, work, logs[:0], np.bool_(False))  # type: ignore[arg-type]
        if abs(flows) + abs(option) < 1e300:
            values[s] = max(flows + option, trades.floor[n])


@kernel
def fill_values(
    trades: PackedPlans, tables: Floats | None, curves: Curves, spreads: Floats, values: Floats, cell: int
) -> int:
    """Fill `values[trade, curve]` from the flat position `cell`, with NaN for a failure. Returns where it got."""
    count, budget = values.shape[1], _NODES_A_CALL
    while cell < values.size and budget > 0:
        n, first = cell // count, cell % count
        size, start, end = trades.sizes[n], trades.starts[n], trades.starts[n + 1]
        stop = min(count, first + budget // size[NODES] + 1)
        shape = size[TABLE_0], size[TABLE_1], size[TABLE_2]
        table: Any = None if tables is None else tables[start[TABLE] : end[TABLE]].reshape(shape)
        fit = trades.scales[start[SCALES] : end[SCALES]] if size[SCALES] else zeros((size[STAGES], 2))
        work = workspace(trades.stages[start[STAGES] : end[STAGES]], size[ROWS])
        logs, log_spreads, factors = zeros(size[TIMES]), zeros(size[TIMES]), zeros(size[OPS] + LANES)
        room = logs, log_spreads, factors, zeros(size[ROWS], np.int64), work
        _fill_trade(trades, n, table, fit, curves, spreads[n], values[n], first, stop, room)
        cell, budget = cell + stop - first, budget - (stop - first) * size[NODES]
    return cell
