"""The nodes and the conditional moments of the states that are not Gaussian.

Nodes are evenly spaced in a coordinate y whose volatility is the same everywhere, and which is zero at the lowest
state. At u = j − centre, y = spacing × √(u (u − slope)): a `slope` of 1/3 draws the first nodes towards the
boundary, where three evenly spaced ones cannot have as little variance as the process has.

SQUARE_ROOT: the state is y². A step's mean is drift_offset + drift_slope × state, and `state_terms` give its
variance likewise.

TABULATED: y counts the rows of `table[state_terms[0]]`, and `state_terms[1]` is the step. The moments are second
order in it, or first order where the table's last three columns are zero.
"""

import math

import numpy as np

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.primitives import int64
from lattice_fast.kernels.layouts.stages import SQUARE_ROOT, Stage

# With μ the drift and v the variance a year: r, μ, v, μ', v μ'' / 4 and μ v' / 2 + v v'' / 4.
RATE, DRIFT, VARIANCE, DRIFT_SLOPE, MEAN_BEND, VARIANCE_BEND = map(int64, range(6))

Place = tuple[np.uint64, np.uint64, tuple[float, float, float]]
"""A page, the first of four rows, and the weights of the other three in the cubic through them."""


@inline
def _square(stage: Stage, j: float) -> float:
    u = max(j - stage["centre"], 0.0)
    return stage["spacing"] ** 2 * u * max(u - stage["slope"], 0.0)  # type: ignore[no-any-return]


@inline
def _locate(stage: Stage, table: Floats, square: float) -> Place:
    y = min(math.sqrt(square), table.shape[1] - 1.0)
    row = min(max(int(y) - 1, 0), table.shape[1] - 4)
    t = y - row
    weights = t * (t - 2) * (t - 3) / 2, t * (t - 1) * (3 - t) / 2, t * (t - 1) * (t - 2) * (1 / 6)
    return np.uint64(stage["state_terms"][0]), np.uint64(row), weights


@inline
def _read(table: Floats, place: Place, column: int) -> float:
    page, row, (one, two, three) = place
    value, step = table[page, row, column], np.uint64(1)
    rise = one * (table[page, row + step, column] - value) + two * (table[page, row + step + step, column] - value)
    return value + rise + three * (table[page, row + np.uint64(3), column] - value)  # type: ignore[no-any-return]


@inner
def state_at(stage: Stage, table: Floats, j: float) -> float:
    """The state at node j, which never falls as j rises."""
    square = _square(stage, j)
    return square if stage["rule"] == SQUARE_ROOT else _read(table, _locate(stage, table, square), RATE)


@inner
def moments_at(stage: Stage, table: Floats, j: int) -> tuple[float, float]:
    """The mean and the variance of the next state, from node j."""
    square, terms = _square(stage, float(j)), stage["state_terms"]
    if stage["rule"] == SQUARE_ROOT:
        return stage["drift_offset"] + stage["drift_slope"] * square, terms[0] + terms[1] * square
    place = _locate(stage, table, square)
    # This form is exact where the drift and the variance are linear in the rate, however fast it reverts.
    x = min(_read(table, place, DRIFT_SLOPE) * terms[1], 1.0)
    ratio = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))) if abs(x) < 0.03 else math.expm1(x) / x
    time = terms[1] * ratio
    drift = _read(table, place, DRIFT) + time * _read(table, place, MEAN_BEND)
    variance = (1 + 0.5 * x * ratio) * _read(table, place, VARIANCE) + time * _read(table, place, VARIANCE_BEND)
    return _read(table, place, RATE) + time * drift, time * variance
