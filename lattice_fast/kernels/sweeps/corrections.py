"""Corrections that remove a lattice's oscillation where an option is exercised.

The formulas have no branches, so that they serve a number in the sweep over nodes, and a vector in the sweep over
scenarios.
"""

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.primitives import int64
from lattice_fast.jit.simd import LANES, Vector, at_least, at_most, exp_by_lane, load, select, signs, sqrt
from lattice_fast.kernels.layouts.operations import AMERICAN, EXERCISE, OPENING, STEEP
from lattice_fast.kernels.layouts.stages import BOUNDARY, CENTRED, KINKS, Stage, start_of, stop_of

Four = tuple[Vector, Vector, Vector, Vector]


@inline
def corrects_kink(code: int, stage: Stage) -> bool:
    return code == EXERCISE and stage["correction"] == KINKS


@inline
def corrects_boundary(code: int, stage: Stage) -> bool:
    return code == AMERICAN and stage["correction"] >= BOUNDARY


@inline
def kink_correction(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, f: Vector) -> Four:
    """What to add to max(gain, 0) at the middle four of six nodes, whose gains change sign between c and d.

    Summing against smooth state prices q then gives ∫ q max(gain, 0). The Euler-Maclaurin formula gives the sum's
    error as m0 q + m1 q' + m2 q'' + m3 q''' at the root, and the cubic through four nodes gives those derivatives.
    """
    falls = c  # Gains that fall are mirrored.
    a, f = select(falls, f, a), select(falls, a, f)
    b, e = select(falls, e, b), select(falls, b, e)
    c, d = select(falls, d, c), select(falls, c, d)
    # Each derivative is a central difference at the nodes, so the price has no jump as the root passes one.
    left, right = (8.0 * (d - b) - (e - a)) * (1 / 12), (8.0 * (e - c) - (f - b)) * (1 / 12)
    square, cube = 3.0 * (d - c) - 2.0 * left - right, left + right - 2.0 * (d - c)
    t = c / (c - d)
    miss, slope = c + t * (left + t * (square + t * cube)), left + t * (2.0 * square + 3.0 * t * cube)
    divisor = slope * slope - miss * (square + 3.0 * t * cube)
    t = select(at_most(slope, divisor), at_most(at_least(t - miss * slope / divisor, 0.0), 1.0), t)
    slope = left + t * (2.0 * square + 3.0 * t * cube)
    bend = (1.0 - t) * (b + d - 2.0 * c) + t * (c + e - 2.0 * d)
    third = (1.0 - t) * (0.5 * (e - a) - (d - b)) + t * (0.5 * (f - b) - (e - c))
    # The Bernoulli polynomials at 1 − t.
    w, odd = t * (1.0 - t), 0.5 - t
    b2, b3, b4, b5 = 1 / 6 - w, (t - 0.5) * w, w * w - 1 / 30, odd * w * (w + 1 / 3)
    m0 = b2 * slope * (1 / 2) + b3 * bend * (1 / 6) + b4 * third * (1 / 24)
    m1 = b3 * slope * (1 / 3) + b4 * bend * (1 / 8) + b5 * third * (1 / 30)
    m2 = b4 * slope * (1 / 8) + b5 * bend * (1 / 20)
    m3 = b5 * slope * (1 / 30)
    # The functional applied to u, u² and u³, with u the position from the second node.
    u1 = m0 * t + m1
    u2 = (m0 * t + 2.0 * m1) * t + 2.0 * m2
    u3 = ((m0 * t + 3.0 * m1) * t + 6.0 * m2) * t + 6.0 * m3
    c0, c3 = (3.0 * u2 - 2.0 * u1 - u3) * (1 / 6), (u3 - u1) * (1 / 6)
    c2 = u1 + 0.5 * (u2 - u3)
    c1 = m0 - c0 - c2 - c3
    return select(falls, c3, c0), select(falls, c2, c1), select(falls, c1, c2), select(falls, c0, c3)


@inline
def beside_boundary(variance: float, gain: Vector, fall: Vector, cost: Vector) -> Vector:
    """Above zero for a node that needs `boundary_correction`: it is less than one node inside the waiting side."""
    gamma = at_most(at_least(fall, 0.0 - fall), cost * (1 / max(variance, 1e-300)))
    return at_most(gamma, at_most(gamma + gain, 0.5 * variance * gamma - gain))


@inline
def boundary_correction(
    stage: Stage,
    opens: bool,
    node: Vector,
    gain: Vector,
    lower: Vector,
    upper: Vector,
    cost: Vector,
    cost_rise: Vector,
) -> Vector:
    """What exercise between two levels adds at a `node` that is `beside_boundary`.

    `lower` and `upper` are its neighbours' gains. The `cost` of waiting one step is the node's gain plus its
    premium for waiting, rolled back that step, and `cost_rise` is the upper neighbour's cost less the lower one's.
    At u nodes from the boundary the true premium is γ u² + κ u³. The cost is γ × the step's variance. So the gain
    gives u, and u the true premium.
    """
    variance, fall = stage["variance"], lower - upper
    by_variance = 1 / max(variance, 1e-300)
    # The change in the gain bounds γ where there is too little variance for this picture.
    across = at_least(fall, 0.0 - fall)
    gamma = at_most(across, cost * by_variance)
    y = (0.0 - gain) / gamma
    root = sqrt(variance * variance + (4 - 2 * variance) * (0.5 * variance + y))
    u = (root - variance) * (1 / (2 - variance))
    correction = gamma * (u * u - at_least(y, 0.0))
    if opens and stage["correction"] == KINKS:
        # The leap in curvature at the boundary is now summed against smooth state prices, as a kink is.
        correction = correction + gamma * u * (u - 0.5) * (u - 1.0) * (1 / 3)
    # To first order, this node's gain and its waiting neighbour's give κ and the error in u. The slope of the cost
    # stands in for the speed of the boundary.
    rest, far = 1.0 - u, 1.0 + u
    cost_slope = 0.5 * select(fall, cost_rise, 0.0 - cost_rise)
    drift = (stage["drift_slope"] * (node - stage["centre"]) + stage["drift_offset"]) * (
        1.0 if stage["shape"] == CENTRED else 0.0
    )
    drift = select(fall, drift, 0.0 - drift)
    in_gamma = cost_slope * u * -by_variance
    here = in_gamma * y + rest * (0.5 * variance * cost_slope + drift * gamma * (0.5 * rest - variance))
    there = (gamma + in_gamma) * far * far + at_most(lower, upper)
    by_kappa = u * u * u + 0.5 * variance * rest * (rest * rest - 3 * variance)
    kappa = (2.0 * far * here - root * there) / (far * (root * far * far - 2.0 * by_kappa))
    finer = u * (u * (in_gamma + kappa * u) - 2.0 * (here + kappa * by_kappa) / root)
    # The limit vanishes where the boundary meets a node, so the price has no jump there.
    limit = 3 * variance * gamma * u * rest
    finer = at_most(at_least(finer, 0.0 - limit), limit)
    return select(across * variance - cost, correction + finer, correction)


@inner
def steep_correction(variance: float, gain: Vector, fall: Vector, cost: Vector, inner_cost: Vector) -> Vector:
    """As `boundary_correction`, for a cost that falls as exp(−λ) a node, to `inner_cost` on the exercise side.

    The premium is then γ u² with γ taken about a third of the way from the boundary to the node. The step has read
    the inner neighbour, where it should have read that curve's continuation.
    """
    gamma, half = at_most(at_least(fall, 0.0 - fall), cost * (1 / max(variance, 1e-300))), 0.5 * variance
    root = sqrt(sqrt(at_most(at_least(inner_cost / cost, 0.03), 1.0)))
    w = (1.0 - root) / (1.0 + root)
    rate = 8.0 * w * (1.0 + w * w * (1 / 3))
    gamma, u = gamma * exp_by_lane(rate * rate * (-1 / 12)), 0.0 * rate + 0.5
    for _ in range(3):
        near, far = rate * u, rate * (1.0 - u)
        here = gamma * exp_by_lane(near * (near * (1 / 36) - 2 / 3))
        beyond = gamma * half * exp_by_lane(far * (far * (1 / 36) - 1 / 3) - near)
        room = at_least(beyond - gain, 0.0)
        u = at_most(room / (beyond + sqrt(beyond * beyond + (here - beyond) * room)), 1.0)
    return select(gain, here * u * u, beyond * (1.0 - u) * (1.0 - u))


@inner
def kink_at(gains: Floats, j: int) -> Four:
    """The corrections at nodes j − 1 to j + 2, for a change of sign between j and j + 1."""
    return kink_correction(gains[j - 2], gains[j - 1], gains[j], gains[j + 1], gains[j + 2], gains[j + 3])


@inner
def boundary_at(
    op: Stage, stage: Stage, j: int, gains: Floats, at: int, premiums: Floats, rolled_at: int, notices: bool | None
) -> float:
    """The correction at node j, whose gain is `gains[at]` and whose rolled premium is `premiums[rolled_at]`."""
    gain, lower, upper = gains[at], gains[at - 1], gains[at + 1]
    cost = premiums[rolled_at] + gain
    if not beside_boundary(stage["variance"], gain, lower - upper, cost) > 0:
        return 0.0
    below, above = premiums[rolled_at - 1] + lower, premiums[rolled_at + 1] + upper
    if notices is not None and op["boundary"] == STEEP:
        return steep_correction(stage["variance"], gain, lower - upper, cost, below if lower > upper else above)  # type: ignore[no-any-return]
    return boundary_correction(stage, op["boundary"] == OPENING, float(j), gain, lower, upper, cost, above - below)  # type: ignore[no-any-return]


@inner
def sign_changes(stage: Stage, gains: Floats, at: int) -> tuple[int, int]:
    """The node before the first change of sign, and the one after the last. Node j's gain is `gains[at + j]`."""
    start, stop = start_of(stage), stop_of(stage)
    low, high, last = stop, start, signs(load(gains, at + start)) & 1
    for i in range(start, stop, LANES):
        bits = signs(load(gains, at + i))
        # Bit n is set where the sign changes between lanes n − 1 and n.
        changes, last = (bits ^ (bits << 1 | last)) & 255, bits >> 7
        while changes:
            bit = changes & -changes
            lane = (bit & 0xF0 > 0) * 4 + (bit & 0xCC > 0) * 2 + (bit & 0xAA > 0)
            low, high, changes = min(low, i + lane - 1), i + lane, changes - bit
    return low, high


@inline
def kink_nodes(stage: Stage, low: int, high: int) -> tuple[int, int]:
    """The range of the nodes after which a change of sign is corrected, given `sign_changes`."""
    return max(low, stage["lo"] + 2), min(high, stage["hi"] - 2)


@inline
def boundary_nodes(stage: Stage, low: int, high: int) -> tuple[int, int]:
    """The range of the nodes that may be `beside_boundary`: up to two on each side of a change of sign."""
    return max(low - 1, stage["lo"] + 1), min(high + 2, stage["hi"])


@inner
def add_corrections(
    op: Stage, stage: Stage, gains: Floats, premiums: Floats, excess: Floats, notices: bool | None
) -> None:
    """Add to `excess` the corrections of an exercise, for a row of `gains`."""
    low, high = sign_changes(stage, gains, int64(0))
    if corrects_kink(op["code"], stage):
        first, stop = kink_nodes(stage, low, high)
        for j in range(first, stop):
            if (gains[j] > 0) != (gains[j + 1] > 0):
                c0, c1, c2, c3 = kink_at(gains, j)
                excess[j - 1] += c0
                excess[j] += c1
                excess[j + 1] += c2
                excess[j + 2] += c3
    elif corrects_boundary(op["code"], stage):
        first, stop = boundary_nodes(stage, low, high)
        for j in range(first, stop):
            excess[j] += boundary_at(op, stage, j, gains, j, premiums, j, notices)
