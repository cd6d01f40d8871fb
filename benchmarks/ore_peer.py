"""ORE's Bermudan engines, driven through `ore_worker.py`."""

import itertools
import json
import subprocess
from functools import partial
from pathlib import Path

import lattice_fast as lf
from benchmarks.cases import HULL_WHITE, RATE, converged
from benchmarks.financepy_peer import Side
from benchmarks.peers import TOLERANCE, row
from benchmarks.timing import race

PYTHON = Path(__file__).parents[1] / ".venv-ore" / "bin" / "python"

# The worker's trade and curve.
SWAPTION = lf.Swaption(lf.Swap("receiver", "2030-01-15", "2055-01-15", RATE), lf.Bermudan("2030-01-15"))
CURVE = lf.Curve.flat(RATE, date="2025-01-15")

SETTINGS = [
    ("FD", {"Scheme": "Douglas", "StateGridPoints": points, "TimeStepsPerYear": steps, "MesherEpsilon": tail})
    for points, steps, tail in itertools.product((32, 48, 64, 96), (1, 2, 4), (1e-4, 1e-6))
] + [("Grid", {"sx": 4, "nx": points, "sy": 4, "ny": 10}) for points in (10, 20, 40)]


def swaption():
    """Of ORE's `SETTINGS`, the fastest that comes within the tolerance: a choice that needs the answer."""
    truth, command = converged(SWAPTION, HULL_WHITE, CURVE), [PYTHON, Path(__file__).with_name("ore_worker.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:
        tried = [(Side(worker, json.dumps([*setting, 0.05])).timed(), setting) for setting in SETTINGS]
        _, (name, settings) = min(
            ((t.seconds, s) for t, s in tried if abs(t.value - truth) < TOLERANCE), key=lambda pair: pair[0]
        )
        ours = partial(lambda *terms: lf.price(*terms).value, SWAPTION, HULL_WHITE, CURVE)
        sides = race(ours, Side(worker, json.dumps([name, settings, 0.2])), rounds=10)
    label = f"{name} ({', '.join(map(str, settings.values()))})"
    yield row(f"5-into-25 Bermudan swaption; ORE's fastest setting to reach 0.001: {label}", *sides, truth)
