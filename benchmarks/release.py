"""Repricing and the nightly job, against release 0.1.0 in an environment of its own."""

import contextlib
import json
import subprocess
from functools import partial

import numpy as np

import lattice_fast as lf
from benchmarks import nightly
from benchmarks.costs import bare_stencil
from benchmarks.market_book import FIXED_TO_FLOATING, KINDS
from benchmarks.processes import RELEASE, ROOT
from benchmarks.repricings import BONDS, EASY, MODELS, OWN, SCENARIOS, repricing, timed
from benchmarks.timing import duration, error, figure
from lattice_fast.jit.simd import LANES
from lattice_fast.pricing.plans import Plans
from lattice_fast.pricing.spreads import SpreadTerms

_SIDES = "A cell", "Error", "0.1.0", "Its error", "Times faster"
BOOK_HEADER = "Bonds", *_SIDES, "ns a node", "Bare stencil"
OWN_HEADER = "Each scenario has its own", *_SIDES
NIGHTLY_HEADER = "Work", "A bond", "Errors", "0.1.0", "Its errors", "Times faster"
THREADS_HEADER = "Work", "One thread", "Two threads", "Times faster"

_ROUNDS, _FEW, _CHECKED = 2, 10, 40


@contextlib.contextmanager
def _release(module="repricings"):
    """A module's `timed`, as the release runs it. The clone comes last on its path, for the benchmarks alone."""
    code = f"import sys; sys.path.append({str(ROOT)!r}); from benchmarks import repricings, {module}; "
    code += f"repricings.serve({module}.timed)"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([RELEASE, "-I", "-c", code], **pipes) as worker:

        def ask(*arguments, **keywords):
            print(json.dumps([arguments, keywords]), file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        yield ask


def _compare(release, work, sample):
    """Seconds a cell, ours and the release's, and the two largest errors.

    The release is timed on `sample` more scenarios than a few, so its figure leaves out resolving the bonds.
    """
    count = len(repricing(*work)[0])
    for side in (timed, release):
        side(*work, scenarios=_FEW, bonds=20)
    sides = partial(timed, *work), *(partial(release, *work, scenarios=n) for n in (_FEW, _FEW + sample))
    ours, few, more = map(min, zip(*([side() for side in sides] for _ in range(_ROUNDS)), strict=True))
    return ours[0] / count / SCENARIOS, (more[0] - few[0]) / count / sample, *_errors(work, ours, more)


def _errors(work, *runs):
    bonds, spreads, scenarios = repricing(*work)
    fine = {"spreads": spreads[:_CHECKED], "method": lf.SecondOrder(4000)}
    converged = lf.reprice(bonds[:_CHECKED], MODELS[work[1]], scenarios[:2], **fine).values
    return [np.abs(np.array(run[1])[:, :_CHECKED] - converged).max() for run in runs]


def _row(ours, theirs, our_error, their_error):
    return duration(ours), error(our_error), duration(theirs), error(their_error), figure(theirs / ours)


def _per_node(name, model, seconds):
    """Nanoseconds for each node of the bonds' lattices, and for a bare loop over eight copies of their levels."""
    bonds, spreads, curves = repricing(name, model)
    plans = (Plans(bond, MODELS[model], curves[0], lf.SecondOrder(), SpreadTerms()) for bond in bonds)
    stages = np.concatenate([p.plan_from(s)[0].lattice.stages for p, s in zip(plans, spreads, strict=True)])
    widths = stages["hi"] - stages["lo"] + 1
    return f"{1e9 * seconds * len(bonds) / widths.sum():.2f}", f"{bare_stencil(LANES * widths):.2f}"


def books(model):
    with _release() as release:
        kinds = {kind: _compare(release, (kind, model), 500 if kind == "Bullet" else 50) for kind in KINDS}
        easy = _compare(release, (EASY, model), 200)
    shares, figures = [share for _, share in KINDS.values()], np.array(list(kinds.values()))
    whole = *np.average(figures[:, :2], axis=0, weights=shares), *figures[:, 2:].max(axis=0)
    for name, compared in (kinds | {"all": whole, EASY: easy}).items():
        yield (
            "**The market book**" if name == "all" else name,
            *_row(*compared),
            *_per_node(name, model, compared[0]),
        )
    work = FIXED_TO_FLOATING, model
    run = min(timed(*work) for _ in range(_ROUNDS))
    seconds = run[0] / len(run[1][0]) / SCENARIOS
    yield (
        FIXED_TO_FLOATING,
        duration(seconds),
        error(*_errors(work, run)),
        "cannot",
        "",
        "",
        *_per_node(*work, seconds),
    )


def own_settings():
    works = [(what, EASY, "Hull-White") for what in OWN if what != "pillars"]
    works += [("σ", EASY, "Black-Karasinski"), *((what, "all", "Hull-White") for what in ("σ", "date", "pillars"))]
    with _release() as release:
        for what, name, model in works:
            label = f"{what}: {'easy' if name == EASY else 'market'} book, {model}"
            yield label, *_row(*_compare(release, (name, model, what), 100 if name == EASY else 30))


def threads():
    works = [(model, BONDS, SCENARIOS) for model in MODELS] + [("Hull-White", 40, 200)]
    for model, bonds, scenarios in works:
        run = partial(timed, "all", model, bonds=bonds, scenarios=scenarios)
        turns = [[run(threads=n)[0] for n in (1, 2)] for _ in range(3 if bonds == BONDS else 20)]
        one, two = np.min(turns, axis=0)
        yield (
            f"{bonds:,} bonds by {scenarios:,} scenarios, {model}",
            duration(one),
            duration(two),
            figure(one / two),
        )


def nightly_job(size=40):
    """The sides take turns on `size` bonds at a time, and each keeps its best for those bonds."""
    calls = {"`book_oas`, then `book_risk`": False, "`report`": True}
    with _release("nightly") as release:
        for model in MODELS:
            prices = nightly.prices_in(MODELS[model])
            sides = [release, *(partial(nightly.timed, together=together) for together in calls.values())]
            for side in sides:
                side(model, prices[:size])
            turns = [
                [[side(model, prices[first : first + size], first=first)[0] for side in sides] for _ in range(3)]
                for first in range(0, BONDS, size)
            ]
            theirs, *ours = np.min(turns, axis=1).sum(axis=0) / BONDS
            fine = nightly.timed(model, prices[:_CHECKED], method=lf.SecondOrder(4000))
            gaps = [
                np.abs(np.subtract(side(model, prices[:_CHECKED])[1:], fine[1:])).max(axis=1) for side in sides
            ]
            errors = [f"{error(1e4 * spread)} bp, {error(life)}" for spread, life in gaps]
            for call, seconds, our_errors in zip(calls, ours, errors[1:], strict=True):
                yield (
                    f"{model}: {call}",
                    duration(seconds),
                    our_errors,
                    duration(theirs),
                    errors[0],
                    figure(theirs / seconds),
                )
