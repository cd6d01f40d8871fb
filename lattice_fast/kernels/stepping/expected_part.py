"""The worth, at a decision, of the positive part of a margin that is set when the notice ends.

The row M holds the margin's expectation. With ξ the state's standardised move over the notice, the margin is
M + a₁ ξ + a₂ (ξ² − 1) + a₃ (ξ³ − 3 ξ) + ..., where aₙ is the nth derivative of M by ξ over n!. That is Hermite's
expansion, and its positive part has a closed form.
"""

import math

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.simd import Vector, at_least, at_most, exp_by_lane, lanes, load, select
from lattice_fast.kernels.layouts.stages import NO_BRANCHING, NORMAL, Stage, Stages

Four = tuple[Vector, Vector, Vector, Vector]
Five = tuple[Vector, Vector, Vector, Vector, Vector]

_REACH = 5.0
"""Standard deviations. Further from zero a margin's time value is under 6e-8 of one."""


@inner
def notice_deviation(stages: Stages, k: int, notice: float) -> float:
    """Of the state's move over the notice, in nodes of stage k."""
    since, kept, variance = stages[k]["time"], 1.0, 0.0
    end = since + notice
    while k < stages.size - 1 and since < end - SAME_TIME:
        if stages[k]["shape"] != NO_BRANCHING:
            # A lognormal rate's stage branches half way to the next level.
            until = stages[k + 1]["time"] if stages[k]["rule"] == NORMAL else 2 * stages[k + 1]["time"] - since
            kept *= 1 + stages[k]["drift_slope"]
            variance += min((end - since) / (until - since), 1.0) * stages[k]["variance"] / (kept * kept)
            since = until
        k += 1
    return math.sqrt(variance)


@inline
def has_time_value(deviation: float, lower: Vector, margin: Vector, upper: Vector) -> Vector:
    """Above zero where the expected part is more than the positive part."""
    reach = (upper - lower) * (0.5 * _REACH * deviation)
    return reach * reach - margin * margin


@inline
def _terms(deviation: float, a: Vector, b: Vector, margin: Vector, d: Vector, e: Vector) -> Four:
    """a₁, a₂ and a₃ for a ξ with which the margin rises; and above zero where that ξ rises with the node."""
    near, far = d - b, e - a
    rise = (8.0 * near - far) * (deviation / 12)
    bend = (b + d - 2.0 * margin) * (0.5 * deviation * deviation)
    third = (0.5 * far - near) * (deviation * deviation * deviation / 6)
    return at_least(rise, 0.0 - rise), bend, select(rise, third, 0.0 - third), rise


@inline
def _expansion(margin: Vector, slope: Vector, bend: Vector, third: Vector) -> Four:
    """The part, the chance of a positive margin, the density at the root, and that root."""
    # The result is stationary at the root, so one step towards it is enough.
    by_slope = 1.0 / slope
    root = (0.0 - margin) * by_slope
    root = root - (root * root - 1.0) * bend * by_slope
    density = exp_by_lane(-0.5 * root * root) * 0.3989422804014327
    # The normal tail to 7.5e-8: formula 26.2.17 of Abramowitz and Stegun.
    t = 1.0 / (1.0 + 0.2316419 * at_least(root, 0.0 - root))
    tail = (
        density * t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    )
    chance = select(root, tail, 1.0 - tail)
    return margin * chance + density * (slope + bend * root + third * (root * root - 1.0)), chance, density, root


@inline
def expected_part(deviation: float, a: Vector, b: Vector, margin: Vector, d: Vector, e: Vector) -> Vector:
    """At the middle of five nodes, which `has_time_value`."""
    slope, bend, third, _ = _terms(deviation, a, b, margin, d, e)
    # Beside a cut edge the differences mean nothing, and an issuer would seize on any shortfall.
    return at_least(_expansion(margin, slope, bend, third)[0], at_least(margin, 0.0))


@inline
def has_neighbours(stage: Stage, j: int) -> bool:
    return bool(stage["lo"] + 2 <= j <= stage["hi"] - 2)


@inline
def uncertain_at(stage: Stage, deviation: float, i: int, margins: Floats, at: int) -> Vector:
    """Above zero at those of the eight nodes from i that need `expected_part`. Their margins are from `at`."""
    nodes = lanes() + float(i)
    inside = at_most(nodes - (stage["lo"] + 1.5), (stage["hi"] - 1.5) - nodes)
    timed = has_time_value(deviation, load(margins, at - 1), load(margins, at), load(margins, at + 1))
    return select(inside, timed, 0.0)


@inline
def five_at(row: Floats, at: int) -> Five:
    return load(row, at - 2), load(row, at - 1), load(row, at), load(row, at + 1), load(row, at + 2)


@inline
def expected_part_slopes(deviation: float, a: Vector, b: Vector, margin: Vector, d: Vector, e: Vector) -> Five:
    """Above zero where the expansion is used; then its slopes by the margin, by b + d − 2 × margin, by d − b and
    by e − a.
    """
    slope, bend, third, rise = _terms(deviation, a, b, margin, d, e)
    part, chance, density, root = _expansion(margin, slope, bend, third)
    # The root is not quite one, so its move counts a little.
    by_slope, hermite = 1.0 / slope, root * root - 1.0
    missed = (margin + slope * root + bend * hermite + third * root * (hermite - 2.0)) * density * by_slope
    guess, curve = (0.0 - margin) * by_slope, bend * by_slope
    kept, square = 1.0 - 2.0 * guess * curve, guess * guess - 1.0
    by_rise, by_third = (density + missed * (guess * kept - square * curve)) * (deviation / 12), density * hermite
    by_rise = select(rise, by_rise, 0.0 - by_rise)
    by_third = select(rise, by_third, 0.0 - by_third) * (deviation * deviation * deviation / 6)
    by_bend = (density * root + missed * square) * (0.5 * deviation * deviation)
    used = part - at_least(margin, 0.0)
    return used, chance + missed * kept, by_bend, 8.0 * by_rise - by_third, 0.5 * by_third - by_rise
