"""The functions of a row that an operation can apply, node by node. Each comes with its slope.

A ladder has a rung at the rate `sign` × sinh(`weight` × n) for each whole n: they are evenly spaced below `sign`,
and in proportion above it. The operation's `boundary` picks every RUNGS-th of them. See `programs.ladder`.
"""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.simd import (
    LANES,
    Vector,
    at_least,
    at_most,
    exp_by_lane,
    item,
    keep_apart,
    load,
    select,
    store,
)
from lattice_fast.kernels.layouts.operations import ANNUITY, RUNG
from lattice_fast.kernels.layouts.stages import Stage, start_of, stop_of

RUNGS = 36

NO_RUNG = -1
"""As the `boundary` of a RUNG: the function is the rate itself."""

_LOWEST_YIELD, _HIGHEST_YIELD = -0.5, 2.0
"""A par yield passes them only far in a tail, or with no time left to run."""

_LEAST_GROWTH = 1e-7
"""An annuity's formula divides by its rate."""


@inline
def _share(distance: float) -> tuple[float, float]:
    """The weight of a point in Catmull and Rom's interpolation, whose slope has no jump."""
    u, side = abs(distance), math.copysign(1.0, distance)
    if u < 1:
        return 1 + u * u * (1.5 * u - 2.5), side * u * (4.5 * u - 5)
    return (2 + u * (u * (2.5 - 0.5 * u) - 4), side * (u * (5 - 1.5 * u) - 4)) if u < 2 else (0.0, 0.0)


@inline
def _fill_rungs(op: Stage, stage: Stage, rates: Floats, at: int, values: Floats, slopes: Floats) -> None:
    """RUNG gives the nearest rung of those picked, and RUNG_SHARE that rung's weight in an interpolation."""
    scale, step, picked = op["sign"], op["weight"], float(op["boundary"])
    low = high = rung = nearest = 0.0
    for j in range(start_of(stage), stop_of(stage)):
        rate = min(max(item(rates, at + j), -100.0), 100.0)
        if picked == NO_RUNG:
            values[j], slopes[j] = rate, 1.0
            continue
        if j > start_of(stage) and item(rates, at + j) == item(rates, at + j - 1):
            values[j], slopes[j] = values[j - 1], slopes[j - 1]
            continue
        if not low <= rate < high:
            nearest = picked + RUNGS * math.floor((math.asinh(rate / scale) / step - picked) / RUNGS + 0.5)
            low, high = (
                scale * math.sinh(step * (nearest - RUNGS / 2)),
                scale * math.sinh(step * (nearest + RUNGS / 2)),
            )
            rung = scale * math.sinh(step * nearest)
        values[j], slopes[j] = rung, 0.0
        if op["code"] != RUNG:
            values[j], slope = _share(math.asinh(rate / scale) / step - nearest)
            slopes[j] = slope / (step * math.sqrt(rate * rate + scale * scale))


@inline
def annuity(op: Stage, yields: Vector) -> tuple[Vector, Vector]:
    """At a semiannual yield: one paid each `boundary` months, from `weight` half years until `sign`."""
    first, until, step = op["weight"], op["sign"], op["boundary"] / 6
    half = 0.5 * at_most(at_least(yields, _LOWEST_YIELD), _HIGHEST_YIELD)
    # ln(1 + half), by its series in z.
    z, series = half / (2.0 + half), 0.0 * half
    for power in range(17, 0, -2):
        series = series * z * z + 2.0 / power
    log = z * series
    worth = exp_by_lane(log * -first)
    by_log = worth * -first
    if until - first > 1.5 * step:
        log = select(log * log - _LEAST_GROWTH * _LEAST_GROWTH, log, _LEAST_GROWTH)
        near, far, once = exp_by_lane(log * -first), exp_by_lane(log * -until), exp_by_lane(log * -step)
        worth = (near - far) / (1.0 - once)
        by_log = (far * until - near * first - worth * once * step) / (1.0 - once)
    return worth, select(
        at_most(yields - _LOWEST_YIELD, _HIGHEST_YIELD - yields), by_log / (2.0 + 2.0 * half), 0.0
    )


@inner
def fill_function(op: Stage, stage: Stage, arguments: Floats, at: int, values: Floats, slopes: Floats) -> None:
    """Node j's argument is `arguments[at + j]`."""
    keep_apart()
    if op["code"] != ANNUITY:
        _fill_rungs(op, stage, arguments, at, values, slopes)
        return
    for i in range(start_of(stage), stop_of(stage), LANES):
        worth, slope = annuity(op, load(arguments, at + i))
        store(values, i, worth)
        store(slopes, i, slope)
