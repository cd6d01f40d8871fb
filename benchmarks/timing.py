"""Timing on a noisy machine: the sides take turns, and each keeps its best call."""

import math
import time
from typing import Any, NamedTuple


class Timed(NamedTuple):
    seconds: float
    value: Any


def best(function, seconds=0.2):
    """The quickest of at least one call, over about `seconds`."""
    quickest, end = math.inf, time.perf_counter() + seconds
    while True:
        start = time.perf_counter()
        value = function()
        now = time.perf_counter()
        quickest = min(quickest, now - start)
        if now > end:
            return Timed(quickest, value)


def race(*sides, rounds=5):
    """Each side is a function to time, or has a method `timed` that times itself. The first round warms up."""
    results = [[side.timed() if hasattr(side, "timed") else best(side) for side in sides] for _ in range(rounds)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*results, strict=True)]


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{figure(seconds * scale)} {unit}"


def figure(number):
    """Three significant digits, without an exponent."""
    return f"{float(f'{number:.3g}'):,g}"


def error(number):
    return f"{abs(number):.0e}".replace("e-0", "e-") if number else "0"
