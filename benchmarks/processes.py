"""What needs a process of its own: start-up, memory and other instruction sets."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import financepy_peer, nightly
from benchmarks.cases import BOND, CURVE, HULL_WHITE
from benchmarks.repricings import MODELS
from benchmarks.timing import duration

ROOT = Path(__file__).parents[1]
RELEASE = ROOT / ".venv-release" / "bin" / "python"
START_HEADER = "A new process to its first price", "Ours", "0.1.0", "FinancePy"
JOB_HEADER = "From a CSV to its report, on two threads", "Time", "Peak memory"
MEMORY_HEADER = "Work", "Time", "Memory added", "Of which the result"

_FIRST_PRICE = (
    "import lattice_fast as lf;"
    "lf.price(lf.Bond(30, 0.05, call=lf.{}), lf.HullWhite(0.03, 0.01), lf.Curve.flat(0.045))"
)
_PEAK = """
import json, re, time
import lattice_fast as lf
from benchmarks.book import make_book, make_curves
from benchmarks.cases import *

def status(name):
    return 1024 * int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])

{set_up}
open("/proc/self/clear_refs", "w").write("5")
before, start = status("VmRSS"), time.perf_counter()
result = {work}
print(json.dumps([time.perf_counter() - start, status("VmHWM") - before, getattr(result, "nbytes", 0)]))
"""
# A child counts the memory of the process that it was forked from, so a small one starts it.
_CHILD = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[2:], cwd=sys.argv[1], check=True)
print([time.perf_counter() - start, 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss])
"""
_CALLABLE_ROWS = """
import json
from benchmarks import financepy_peer, peers
with financepy_peer.FinancePy() as peer:
    print(json.dumps(list(peers.callable_bond(peer, rounds=3))))
"""
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,+sse4.2"}


def _run(command, given="", **variables):
    start = time.perf_counter()
    done = subprocess.run(
        command, input=given, env=os.environ | variables, cwd=ROOT, capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, done.stdout


def _python(code):
    return [sys.executable, "-c", code]


def start_up():
    peer = financepy_peer.COMMAND, financepy_peer.request(BOND, HULL_WHITE, CURVE, 480, seconds=0)
    for name, call, peers in (
        ("The callable", "Bermudan(5)", [peer]),
        ("Callable on any day with 30 days' notice", "American(5, notice_days=30)", []),
    ):
        sides = [([python, "-I", "-c", _FIRST_PRICE.format(call)], "") for python in (sys.executable, RELEASE)]
        cold, warm = [], []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as cache:
                runs = [[_run(*side, NUMBA_CACHE_DIR=cache)[0] for side in sides + peers] for _ in range(3)]
            cold, warm = cold + runs[:1], warm + runs[1:]
        for label, runs in (("compiling", cold), ("from the cache", warm)):
            times = [duration(min(side)) for side in zip(*runs, strict=True)]
            yield f"{name}: {label}", *times, *[""] * (3 - len(times))


def memory():
    """The rise in the peak resident memory, as Linux counts it."""
    works = {
        f"The callable at 100,000 steps, {name}": (
            f"lf.price(BOND, {model}, CURVE)",
            f"lf.price(BOND, {model}, CURVE, method=lf.SecondOrder(100_000))",
        )
        for name, model in (("Hull-White", "HULL_WHITE"), ("Black-Karasinski", "BLACK_KARASINSKI"))
    }
    for count in (1000, 10_000):
        works[f"1,000 callables by {count:,} curves, Hull-White, one thread"] = (
            f"book, curves, model = make_book(1000), make_curves({count}), lf.HullWhite(0.1, 0.01)\n"
            "lf.reprice(make_book(2), model, curves[:2])",
            "lf.reprice(book, model, curves, threads=1).values",
        )
    for label, (set_up, work) in works.items():
        seconds, added, result = json.loads(_run(_python(_PEAK.format(set_up=set_up, work=work)))[1])
        yield label, duration(seconds), f"{added / 1e6:.0f} MB", f"{result / 1e6:.0f} MB" if result else ""


def whole_job(size=100_000):
    """The command `report`, from the start of its process to its end, with the kernels in the cache."""
    for name, model in MODELS.items():
        with tempfile.TemporaryDirectory() as folder:
            nightly.write_files(Path(folder), model, size)
            flags = f"--curve par-yields.csv --kind par --model {name.lower()} --a {model.a} --sigma {model.sigma}"
            command = [sys.executable, "-m", "lattice_fast", *f"report book.csv {flags} --out report.csv".split()]
            seconds, peak = min(json.loads(_run([*_python(_CHILD), folder, *command])[1]) for _ in range(2))
        yield f"{size:,} bonds, {name}", duration(seconds), f"{peak / 1e6:.0f} MB"


def on_avx2():
    """The callable's rows again, with both sides compiled for AVX2 alone."""
    with tempfile.TemporaryDirectory() as cache:
        return json.loads(_run(_python(_CALLABLE_ROWS), NUMBA_CACHE_DIR=cache, **AVX2)[1])
