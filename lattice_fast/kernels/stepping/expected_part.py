"""The worth, at a decision, of the positive part of a margin that is set when the notice ends.

The row M holds the margin's expectation. With ξ the state's standardised move over the notice, the margin is
M + a₁ ξ + a₂ (ξ² − 1) + a₃ (ξ³ − 3 ξ) + ..., where aₙ is the nth derivative of M by ξ over n!. That is Hermite's
expansion, and its positive part has a closed form.
"""

import math

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.simd import Vector, at_least, exp_by_lane, select
from lattice_fast.kernels.layouts.stages import NO_BRANCHING, NORMAL, Stage, Stages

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
def expected_part(deviation: float, a: Vector, b: Vector, margin: Vector, d: Vector, e: Vector) -> Vector:
    """At the middle of five nodes, which `has_time_value`."""
    near, far = d - b, e - a
    slope = (8.0 * near - far) * (deviation / 12)
    bend = (b + d - 2.0 * margin) * (0.5 * deviation * deviation)
    third = (0.5 * far - near) * (deviation * deviation * deviation / 6)
    slope, third = at_least(slope, 0.0 - slope), select(slope, third, 0.0 - third)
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
    part = margin * select(root, tail, 1.0 - tail) + density * (slope + bend * root + third * (root * root - 1.0))
    # Beside a cut edge the differences mean nothing, and an issuer would seize on any shortfall.
    return at_least(part, at_least(margin, 0.0))


@inline
def has_neighbours(stage: Stage, j: int) -> bool:
    return bool(stage["lo"] + 2 <= j <= stage["hi"] - 2)


@inner
def expected_part_at(stage: Stage, deviation: float, j: int, margins: Floats, at: int) -> float:
    """At node j, whose margin is `margins[at]`."""
    margin = margins[at]
    if has_neighbours(stage, j) and has_time_value(deviation, margins[at - 1], margin, margins[at + 1]) > 0:
        return expected_part(deviation, margins[at - 2], margins[at - 1], margin, margins[at + 1], margins[at + 2])  # type: ignore[no-any-return]
    return max(margin, 0.0)
