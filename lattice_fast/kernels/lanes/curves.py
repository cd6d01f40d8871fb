"""Eight curves and spreads, read at a plan's times."""

import math

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.policy import inner
from lattice_fast.jit.simd import (
    EVERY_LANE,
    LANES,
    exp_by_lane,
    item,
    keep_apart,
    load,
    signs,
    store,
)
from lattice_fast.kernels.layouts.books import NO_FORMULA, Curves
from lattice_fast.kernels.layouts.operations import Operations
from lattice_fast.kernels.layouts.spreads import CONTINUOUS, SIMPLE

# The vectors that hold each lane's piece of its curve: the times that it serves, and its row of `Curves.pieces`.
_FROM, _UNTIL, _START, _C0, _C1, _C2, _C3, _PIECE, CURSOR = range(0, 9 * LANES, LANES)

_SERIES_REACH = 0.1
"""Up to here five terms of the series for ln(1 + x) in x / (2 + x) leave 1e-15."""


@inner
def _seek(curves: Curves, scenarios: Ints, t: float, cursor: Floats) -> None:
    pieces = curves.pieces
    for lane in range(LANES):
        first, last = curves.starts[scenarios[lane]], curves.starts[scenarios[lane] + 1] - 1
        k = min(max(int(cursor[_PIECE + lane]), first), last)
        while k < last and t >= pieces[np.uint64(k + 1), 0]:
            k += 1
        while k > first and t < pieces[np.uint64(k), 0]:
            k -= 1
        cursor[_PIECE + lane] = k
        cursor[_FROM + lane] = pieces[np.uint64(k), 0] if k > first else -math.inf
        cursor[_UNTIL + lane] = pieces[np.uint64(k + 1), 0] if k < last else math.inf
        for column in range(5):
            cursor[_START + LANES * column + lane] = pieces[np.uint64(k), column]


@inner
def fill_log_discounts(
    curves: Curves, scenarios: Ints, times: Floats, first_time: int, cursor: Floats, logs: Floats
) -> None:
    """ln P of the `scenarios`. Their formulas' values at the `times` are from column `first_time` on."""
    _seek(curves, scenarios, 0.0, cursor)
    for i in range(times.size):
        t = item(times, i)
        if signs(load(cursor, _FROM) - t) != 0 or signs(load(cursor, _UNTIL) - t) != EVERY_LANE:
            _seek(curves, scenarios, t, cursor)
        h = t - load(cursor, _START)
        higher = load(cursor, _C2) + h * load(cursor, _C3)
        store(logs, LANES * i, load(cursor, _C0) + h * (load(cursor, _C1) + h * higher))
    for lane in range(LANES):
        formula = curves.formulas[scenarios[lane]]
        for i in range(times.size if formula != NO_FORMULA else 0):
            logs[LANES * i + lane] += curves.logs[formula, first_time + i]


@inner
def fill_log_spreads(compounding: float, spreads: Floats, times: Floats, logs: Floats, out: Floats) -> None:
    """As in `layouts.spreads`, with NaN where a spread leaves no positive discount factor."""
    for i in range(times.size):
        t = item(times, i)
        if compounding == CONTINUOUS:
            store(out, LANES * i, load(spreads, 0) * -t)
            continue
        periods = 1.0 if compounding == SIMPLE else max(t * compounding, 1e-100)
        extra = load(spreads, 0) * (t / periods) * exp_by_lane(load(logs, LANES * i) * (1 / periods))
        z = extra / (2.0 + extra)
        square = z * z
        series = z * (1.0 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9)))))
        store(out, LANES * i, series * (-2 * periods))
        beyond = signs(extra * extra - _SERIES_REACH * _SERIES_REACH)
        for lane in range(LANES if beyond else 0):
            if beyond >> lane & 1:
                x = spreads[lane] * t / periods * math.exp(logs[LANES * i + lane] / periods)
                out[LANES * i + lane] = -periods * math.log1p(x) if x > -1 else math.nan


@inner
def fill_coefficients(ops: Operations, logs: Floats, log_spreads: Floats, out: Floats) -> None:
    keep_apart()
    for m in range(ops.size):
        op = ops[m]
        if op["pay"] | op["base"] | op["spread_pay"] | op["spread_base"] == 0:
            store(out, LANES * m, op["amount"])
            continue
        curve = load(logs, LANES * op["pay"]) - load(logs, LANES * op["base"])
        spread = load(log_spreads, LANES * op["spread_pay"]) - load(log_spreads, LANES * op["spread_base"])
        store(out, LANES * m, exp_by_lane(curve + spread) * op["amount"])
