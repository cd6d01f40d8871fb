"""Corrections that remove a lattice's oscillation where an option is exercised."""

import math

from lattice_fast.kernels.options import inline, inner

Four = tuple[float, float, float, float]


@inner
def kink_correction(g0: float, g1: float, g2: float, g3: float) -> Four:
    """What to add to max(g, 0) at four nodes, where g changes sign between the middle two.

    Summing against smooth state prices q then gives ∫ q max(g, 0). The Euler-Maclaurin formula gives the sum's
    error as m0 q + m1 q' + m2 q'' + m3 q''' at the root, and the cubic through four nodes gives those derivatives.
    """
    mirrored = g1 > 0
    if mirrored:
        g0, g1, g2, g3 = g3, g2, g1, g0
    cube, square = (g3 - g0 + 3 * (g1 - g2)) * (1 / 6), 0.5 * (g0 + g2) - g1
    linear = g2 - g1 - square - cube
    t = g1 / (g1 - g2)
    slope = linear + t * (2 * square + 3 * t * cube)
    if slope > 0:
        t = min(max(t - (g1 + t * (linear + t * (square + t * cube))) / slope, 0.0), 1.0)
    # With `cube` added, the slope at a node is the central difference, whichever cell the root comes from:
    # so the price has no jump as the root passes a node.
    slope, bend = linear + cube + t * (2 * square + 3 * t * cube), 2 * square + 6 * t * cube
    w, odd = t * (1 - t), 0.5 - t
    b2, b3, b4 = 1 / 6 - w, -odd * w, w * w - 1 / 30
    b5 = odd * w * (w + 1 / 3)
    m0 = b2 * slope * (1 / 2) + b3 * bend * (1 / 6)
    m1 = b3 * slope * (1 / 3) + b4 * bend * (1 / 8)
    m2 = b4 * slope * (1 / 8) + b5 * bend * (1 / 20)
    m3 = b5 * slope * (1 / 30)
    # The functional applied to u, u² and u³, with u the position from the second node.
    u1, u2, u3 = m0 * t + m1, (m0 * t + 2 * m1) * t + 2 * m2, ((m0 * t + 3 * m1) * t + 6 * m2) * t + 6 * m3
    c0, c3 = (3 * u2 - 2 * u1 - u3) * (1 / 6), (u3 - u1) * (1 / 6)
    c2 = u1 + 0.5 * (u2 - u3)
    c1 = m0 - c0 - c2 - c3
    return (c3, c2, c1, c0) if mirrored else (c0, c1, c2, c3)


@inline
def boundary_correction(gain: float, across: float, premium: float, variance: float) -> tuple[float, float, float]:
    """What exercise between two levels adds at a node beside an American boundary.

    Near the boundary the premium for waiting is γ u², at u nodes from it. One step's cost of waiting, the rolled
    `premium` plus the `gain`, is γ × variance. So the gain gives u, and u the true premium. `across` is the change
    in the gain over two nodes, which bounds γ where there is too little variance for this picture.

    Returns the correction, its slope by the gain at a fixed γ, and its slope by γ.
    """
    cost = premium + gain
    if not cost > 0 or across == 0:
        return 0.0, 0.0, 0.0
    gamma = abs(across) if cost >= abs(across) * variance else cost / variance
    y = -gain / gamma
    if not -0.5 * variance < y < 1:
        return 0.0, 0.0, 0.0
    root = math.sqrt(variance * variance + (4 - 2 * variance) * (0.5 * variance + y))
    u = (root - variance) / (2 - variance)
    shape, rise = u * u - max(y, 0.0), 2 * u / root - (y > 0)
    return gamma * shape, -rise, shape - y * rise
