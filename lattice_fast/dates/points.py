"""Sorted points and step functions, for kernels.

A step function is a run of numbers: the count of its times, those times, and then its values.
"""

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import zeros
from lattice_fast.jit.simd import item


@inner
def rank(points: Floats, point: float) -> int:
    """How many of the `points` are before `point`."""
    low, high = -1, points.size
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if item(points, middle) < point else (low, middle)
    return high


@kernel
def merged(one: Floats, other: Floats) -> Floats:
    """The points of both, in order and with no repeats."""
    points, i, j, n = zeros(one.size + other.size), 0, 0, 0
    while i + j < points.size:
        if j == other.size or (i < one.size and item(one, i) <= item(other, j)):
            point, i = item(one, i), i + 1
        else:
            point, j = item(other, j), j + 1
        if not n or point - item(points, n - 1) > SAME_TIME:
            points[n], n = point, n + 1
    return points[:n]


@kernel
def pair(first: float, second: float) -> Floats:
    points = zeros(2)
    points[0], points[1] = first, second
    return points


@inner
def step_value(steps: Floats, point: float) -> float:
    stop = int(steps[0]) + 1
    return item(steps, stop + rank(steps[1:stop], point + SAME_TIME))
