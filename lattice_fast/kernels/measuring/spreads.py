"""The option-adjusted spread, in few rollbacks."""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import int64
from lattice_fast.kernels.induction.roots import safeguard
from lattice_fast.kernels.layouts.operations import AMERICAN, CASH, EXERCISE, FLOWS, NONE
from lattice_fast.kernels.layouts.spreads import (
    HIGHEST_SPREAD,
    LOWEST_SPREAD,
    SIMPLE,
    fill_log_spreads,
    spread_slopes,
)
from lattice_fast.kernels.layouts.stages import NORMAL
from lattice_fast.kernels.layouts.tape import NOTHING
from lattice_fast.kernels.measuring.priced import Priced, to_settlement, value_at
from lattice_fast.kernels.planning import REVERSION
from lattice_fast.kernels.sweeps.coefficients import FACTOR, fill_factors, strike_of

_MOST_ROLLS, _LONGEST_STEP = 40, 0.1
_SETTLED = 3e-10
"""A last step so short moves a duration by some 1e-7 of itself, and leaves far less in the spread."""

_MORE_DATES = 1.35
"""Raises the volatility of the best single date, for the others. It only shortens the search."""


@inner
def _rough_value(priced: Priced, reversion: float) -> tuple[float, float]:
    """The cash, with the best of the European options in the right, by Bachelier's formula; and minus its slope.

    A make-whole call is left out.
    """
    stages, ops, k = priced.stages, priced.ops, priced.stages.size - 1
    cash = weighted = best = best_weighted = sign = 0.0
    last = math.inf
    for m in range(ops.size):
        op, paid = ops[m], priced.times[ops[m]["pay"]]
        if op["code"] == CASH and op["row"] == FLOWS:
            worth = op["amount"] * priced.coefficients[FACTOR, m]
            cash, weighted = cash + worth, weighted + worth * paid
        elif (
            EXERCISE <= op["code"] <= AMERICAN
            and op["other"] == NONE
            and (paid < 0.8 * last - 0.1 or ops[m + 1 if m + 1 < ops.size else m]["code"] > AMERICAN)
        ):
            while stages[k]["level"] != op["level"]:
                k -= 1
            late, now = strike_of(ops, m, priced.coefficients)
            exposure, strike = max(weighted - cash * paid, 0.0), late + now
            rate = stages[k]["spacing"] * (
                1.0 if stages[0]["rule"] == NORMAL else priced.fit[min(k, stages.size - 2), 0]
            )
            deviation = (
                rate
                * math.sqrt(stages[k]["state_terms"][1])
                * exposure
                / (1 + abs(reversion) * exposure / (2 * cash))
            )
            deviation = deviation * (_MORE_DATES if sign else 1.0) + 1e-9
            sign, last = op["sign"], paid
            z = sign * (cash - strike) / deviation
            chance = 0.5 * math.erfc(-z / math.sqrt(2.0))
            worth = deviation * (z * chance + 0.3989422804014327 * math.exp(-0.5 * z * z))
            if worth > best:
                best, best_weighted = worth, chance * (weighted - strike * paid)
    return cash - sign * best, weighted - best_weighted


@kernel
def _first_guess(priced: Priced, target: float, spread: float, reversion: float) -> tuple[float, float]:
    """A spread near the root, and the slope of the log of the price there."""
    slope = math.nan
    for _ in range(_MOST_ROLLS):
        if not fill_log_spreads(priced.compounding, spread, priced.times, priced.logs, priced.log_spreads):
            return math.nan, slope
        fill_factors(priced.ops, priced.logs, priced.log_spreads, priced.coefficients)
        value, fall = _rough_value(priced, reversion)
        life = max(fall / value - priced.settlement, 0.02)
        slope = spread_slopes(priced.compounding, spread, life, -0.04 * life)[0]
        step = min(
            max((math.log(target / value) - to_settlement(priced, spread)) / slope, -_LONGEST_STEP), _LONGEST_STEP
        )
        spread += step
        if not abs(step) > 5e-4:
            break
    return spread, slope


@kernel
def solve_spread(
    priced: Priced, target: float, start: float, setting: Floats, keeps: int
) -> tuple[float, float, float, float]:
    """The spread at which the bond is worth `target` at settlement, or NaN; and the spread of the last rollback,
    with its two values. If anything `keeps`, the two spreads are as good as one and that rollback is on the tape.

    It interpolates the spread in the log of the price, through the last three rollbacks.
    """
    spread, slope = _first_guess(priced, target, start, setting[REVERSION])
    last = last_miss = older_miss = last_run = math.nan
    low, high, step = -math.inf, math.inf, math.inf
    lowest = LOWEST_SPREAD / (priced.times.max() + 1 if priced.compounding == SIMPLE else 1)
    for _ in range(_MOST_ROLLS):
        # A rollback that is taped takes longer, and is seldom the last after a long step.
        taped = abs(step) < 3e-5
        value, straight = value_at(priced, spread, keeps if taped else int64(NOTHING))
        miss = math.log(value / target) + to_settlement(priced, spread)
        # `run` is the spread's slope by the miss.
        run = 1 / slope if math.isnan(last) or miss == last_miss else (spread - last) / (miss - last_miss)
        bend = (run - last_run) / (miss - older_miss) * miss * last_miss if miss != older_miss else math.nan
        step = -miss * run + (bend if abs(bend) < 0.5 * abs(miss * run) else 0.0)
        if not (-1e3 < run < 0 and lowest < spread < HIGHEST_SPREAD):
            break
        settled = abs(step) < _SETTLED and (taped or not keeps)
        # With no tape to make, the search can stop where the secant and the parabola agree.
        if (settled and not math.isnan(last)) or (not keeps and abs(bend) < 2e-10 and abs(step) < 3e-8):
            return spread + step, spread, value, straight
        last_run, older_miss = math.nan if math.isnan(last) else run, last_miss
        last, last_miss, slope = spread, miss, 1 / run
        spread, low, high = safeguard(spread, -miss, min(max(step, -_LONGEST_STEP), _LONGEST_STEP), low, high)
    return math.nan, math.nan, math.nan, math.nan
