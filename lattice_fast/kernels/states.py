"""The nodes and the conditional moments of the states that are not Gaussian.

Nodes are evenly spaced in a coordinate y whose volatility is the same everywhere, and which is zero at the lowest
state. At u = j − centre, y = spacing × √(u (u − slope)): a `slope` of 1/3 draws the first nodes towards the
boundary, where three evenly spaced ones cannot have as little variance as the process has.

SQUARE_ROOT: the state is y². A step's mean is push + pull × state, and `state_terms` give its variance likewise.

TABULATED: y counts the rows of `table[state_terms[0]]`, and `state_terms[1]` is the step. The moments are second
order in it, or first order where the table's last three columns are zero.
"""

import math

from lattice_fast.checks import Floats
from lattice_fast.kernels.options import inner
from lattice_fast.kernels.stages import SQUARE_ROOT, Stage, int64

# With μ the drift and v the variance a year: r, μ, v, μ', v μ'' / 4 and μ v' / 2 + v v'' / 4.
RATE, DRIFT, SPREAD, DRIFT_SLOPE, MEAN_BEND, SPREAD_BEND = map(int64, range(6))


@inner
def column_at(stage: Stage, table: Floats, j: float, column: int) -> float:
    """The state at node j, or a table's column there: the cubic through the four nearest rows."""
    u = max(j - stage["centre"], 0.0)
    square = stage["spacing"] ** 2 * u * max(u - stage["slope"], 0.0)
    if stage["rule"] == SQUARE_ROOT:
        return square  # type: ignore[no-any-return]
    y, page = min(math.sqrt(square), table.shape[1] - 1.0), int(stage["state_terms"][0])
    row = min(max(int(y) - 1, 0), table.shape[1] - 4)
    t, value = y - row, table[page, row, column]
    one, two, three = table[page, row + 1, column], table[page, row + 2, column], table[page, row + 3, column]
    cube = (three - value + 3 * (one - two)) * (1 / 6)
    return value + t * (one - value + (t - 1) * (0.5 * (two + value) - one + (t - 2) * cube))  # type: ignore[no-any-return]


@inner
def state_at(stage: Stage, table: Floats, j: float) -> float:
    """The state at node j, which never falls as j rises."""
    return column_at(stage, table, j, RATE)


@inner
def moments_at(stage: Stage, table: Floats, j: int) -> tuple[float, float]:
    """The mean and the variance of the next state, from node j."""
    at, terms = float(j), stage["state_terms"]
    state = column_at(stage, table, at, RATE)
    if stage["rule"] == SQUARE_ROOT:
        return stage["push"] + stage["pull"] * state, terms[0] + terms[1] * state
    # This form is exact where the drift and the variance are linear in the rate, however fast it reverts.
    exponent = min(column_at(stage, table, at, DRIFT_SLOPE) * terms[1], 1.0)
    growth = math.expm1(exponent)
    time = terms[1] * growth / exponent if exponent else terms[1]
    mean = state + time * (column_at(stage, table, at, DRIFT) + time * column_at(stage, table, at, MEAN_BEND))
    variance = (1 + 0.5 * growth) * column_at(stage, table, at, SPREAD)
    return mean, time * (variance + time * column_at(stage, table, at, SPREAD_BEND))
