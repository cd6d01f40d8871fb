"""What a payment after a short notice is worth at the nodes of the decision, with no row rolled back.

Let z be the deflated price, at node u of the decision's level, of one paid when the notice ends.

Where the rate is normal, z = exp(−B (u − m) − B² v / 2) exactly. B is what one node adds to the interest over the
notice, and m and v are the mean and the variance of the level's state prices.

Where it is lognormal, z = scale × exp(−A exp(κ u)): each stage in the notice adds its expected interest to A, and
κ is the mean of their slopes. This leaves out the variance of that interest, r² σ² t³ / 3 for a notice of t.
"""

import math

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.simd import Vector, at_most, select, splat
from lattice_fast.kernels.layouts.stages import NO_BRANCHING, NORMAL, Stage, Stages, start_of

LONGEST_NOTICE = 62
"""Days. At a rate of 10% and a volatility of 40%, what the lognormal form leaves out is then 1e-4 per 100."""


@inline
def in_notice(stages: Stages, m: int, end: float) -> bool:
    return m < stages.size - 1 and stages[m]["time"] < end - SAME_TIME


@inline
def part_of_notice(stage: Stage, end: float, variance: float) -> tuple[float, float, float]:
    """The share of a stage that is before `end`, the weight of its alpha in A, and the next stage's `variance`.

    That is the variance of the state, in nodes, since the decision.
    """
    left, half = end - stage["time"], 0.5 * variance * stage["slope"] * stage["slope"]
    share = 1.0 if left >= stage["span"] else left / stage["span"]
    weight = share * stage["span"] * (1 + half * (1 + half * (1 / 2 + half * (1 / 6))))
    if stage["shape"] != NO_BRANCHING:
        variance = variance * (1 + stage["drift_slope"]) * (1 + stage["drift_slope"]) + stage["variance"]
    return share, weight, variance


@inner
def notice_exponents(stages: Stages, k: int, notice: float) -> tuple[float, float]:
    """Along stage k, z or else exp(κ u) is a geometric series. Returns the logs of its first term and ratio."""
    stage, end = stages[k], stages[k]["time"] + notice
    m, kept, summed, normal = k, 1.0, 0.0, stage["rule"] == NORMAL
    while in_notice(stages, m, end):
        share, decay = part_of_notice(stages[m], end, 0.0)[0], 1.0
        if stages[m]["shape"] != NO_BRANCHING:
            decay += stages[m]["drift_slope"]
        if normal and share < 1 and stages[m]["spacing"] > 0:
            # The state decays along a step, so the step's first part earns more than its share.
            share *= 1 + 0.5 * (1 - share) * (1 - decay * stages[m + 1]["spacing"] / stages[m]["spacing"])
        summed += share * stages[m]["span"] * stages[m]["slope"] * kept
        m, kept = m + 1, kept * decay
    u = start_of(stage) - stage["centre"]
    if normal:
        mean, variance = stage["state_terms"][0], stage["state_terms"][1]
        return -summed * (u - mean + 0.5 * summed * variance), -summed
    return summed / notice * u, summed / notice


@inner
def notice_interest(stages: Stages, fit: Floats, k: int, notice: float) -> tuple[float, float]:
    """The lognormal form's A and scale."""
    m, end, variance, interest, scale = k, stages[k]["time"] + notice, 0.0, 0.0, 1.0
    while in_notice(stages, m, end):
        share, weight, variance = part_of_notice(stages[m], end, variance)
        interest += weight * fit[m, 0]
        scale *= fit[m, 1] if share == 1 else math.exp(share * math.log(fit[m, 1]))
        m += 1
    return interest, scale * (math.exp(stages[k]["shift"] * notice) if stages[k]["shift"] else 1.0)


@inline
def short_discount(interest: Vector) -> Vector:
    """exp(−interest), to third order. Beyond 100% no state price is left."""
    y = at_most(interest, 1.0)
    return 1.0 - y * (1.0 - y * (1 / 2 - y * (1 / 6)))


@inline
def short_discount_fall(interest: Vector) -> Vector:
    """−∂ `short_discount` / ∂ ln interest."""
    return select(1.0 - interest, interest * (1.0 - interest * (1.0 - 0.5 * interest)), splat(0.0))
