"""Corrections that remove a lattice's oscillation where an option is exercised."""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inner
from lattice_fast.kernels.layouts.stages import CENTRED, Stage


@inner
def kink_correction(gains: Floats, j: int) -> tuple[float, float, float, float]:
    """What to add to max(gain, 0) at nodes j − 1 to j + 2, where the gain changes sign between j and j + 1.

    Summing against smooth state prices q then gives ∫ q max(gain, 0). The Euler-Maclaurin formula gives the sum's
    error as m0 q + m1 q' + m2 q'' + m3 q''' at the root, and the cubic through four nodes gives those derivatives.
    """
    a, b, c, d, e, f = gains[j - 2], gains[j - 1], gains[j], gains[j + 1], gains[j + 2], gains[j + 3]
    mirrored = c > 0
    if mirrored:
        a, b, c, d, e, f = f, e, d, c, b, a
    # Each derivative is a central difference at the nodes, so the price has no jump as the root passes one.
    left, right = (8 * (d - b) - (e - a)) * (1 / 12), (8 * (e - c) - (f - b)) * (1 / 12)
    square, cube = 3 * (d - c) - 2 * left - right, left + right - 2 * (d - c)
    t = c / (c - d)
    miss, slope = c + t * (left + t * (square + t * cube)), left + t * (2 * square + 3 * t * cube)
    divisor = slope * slope - miss * (square + 3 * t * cube)
    if slope > 0 and divisor > 0:
        t = min(max(t - miss * slope / divisor, 0.0), 1.0)
    slope = left + t * (2 * square + 3 * t * cube)
    bend = (1 - t) * (b + d - 2 * c) + t * (c + e - 2 * d)
    third = (1 - t) * (0.5 * (e - a) - (d - b)) + t * (0.5 * (f - b) - (e - c))
    # The Bernoulli polynomials at 1 − t.
    w, odd = t * (1 - t), 0.5 - t
    b2, b3, b4, b5 = 1 / 6 - w, -odd * w, w * w - 1 / 30, odd * w * (w + 1 / 3)
    m0 = b2 * slope * (1 / 2) + b3 * bend * (1 / 6) + b4 * third * (1 / 24)
    m1 = b3 * slope * (1 / 3) + b4 * bend * (1 / 8) + b5 * third * (1 / 30)
    m2 = b4 * slope * (1 / 8) + b5 * bend * (1 / 20)
    m3 = b5 * slope * (1 / 30)
    # The functional applied to u, u² and u³, with u the position from the second node.
    u1, u2, u3 = m0 * t + m1, (m0 * t + 2 * m1) * t + 2 * m2, ((m0 * t + 3 * m1) * t + 6 * m2) * t + 6 * m3
    c0, c3 = (3 * u2 - 2 * u1 - u3) * (1 / 6), (u3 - u1) * (1 / 6)
    c2 = u1 + 0.5 * (u2 - u3)
    c1 = m0 - c0 - c2 - c3
    return (c3, c2, c1, c0) if mirrored else (c0, c1, c2, c3)


@inner
def boundary_correction(stage: Stage, j: int, gains: Floats, at: int, premiums: Floats, rolled_at: int) -> float:
    """What exercise between two levels adds at node j, beside an American boundary.

    The node's gain is `gains[at]`, and its premium for waiting, rolled back one step, is `premiums[rolled_at]`.
    At u nodes from the boundary the true premium is γ u² + κ u³. One step's cost of waiting, the rolled premium
    plus the gain, is γ × the step's variance. So the gain gives u, and u the true premium.
    """
    gain, lower, upper, variance = gains[at], gains[at - 1], gains[at + 1], stage["variance"]
    cost, across = premiums[rolled_at] + gain, abs(upper - lower)
    if not cost > 0 or across == 0:
        return 0.0
    # The change in the gain bounds γ where there is too little variance for this picture.
    bounded = cost >= across * variance
    gamma = across if bounded else cost / variance
    y = -gain / gamma
    if not -0.5 * variance < y < 1:
        return 0.0
    root = math.sqrt(variance * variance + (4 - 2 * variance) * (0.5 * variance + y))
    u = (root - variance) / (2 - variance)
    correction = gamma * (u * u - max(y, 0.0))
    if bounded:
        return correction  # type: ignore[no-any-return]
    # To first order, this node's gain and its waiting neighbour's give κ and the error in u. The slope of the cost
    # stands in for the speed of the boundary.
    side, rest, far = math.copysign(1.0, lower - upper), 1 - u, 1 + u
    cost_slope = 0.5 * side * (premiums[rolled_at + 1] + upper - premiums[rolled_at - 1] - lower)
    drift = (
        stage["drift_slope"] * (j - stage["centre"]) + stage["drift_offset"] if stage["shape"] == CENTRED else 0.0
    )
    in_gamma = -cost_slope * u / variance
    here = in_gamma * y + rest * (0.5 * variance * cost_slope + side * drift * gamma * (0.5 * rest - variance))
    there = (gamma + in_gamma) * far * far + min(lower, upper)
    by_kappa = u * u * u + 0.5 * variance * rest * (rest * rest - 3 * variance)
    kappa = (2 * far * here - root * there) / (far * (root * far * far - 2 * by_kappa))
    finer = u * (u * (in_gamma + kappa * u) - 2 * (here + kappa * by_kappa) / root)
    # The limit vanishes where the boundary meets a node, so the price has no jump there.
    limit = 3 * gamma * u * rest * variance
    return correction + min(max(finer, -limit), limit)  # type: ignore[no-any-return]
