"""A running coupon as a second state.

From a fixing up to the last decision that turns on it, the options are valued once for each rung of a ladder of
fixings. At the fixing, each node interpolates among those values at its own index.

A path ends its period within a few deviations of where it began. So one row can serve every RUNGS-th rung: at each
node it stands for the nearest of them, and where it changes over no path that matters arrives. The work is then
that of RUNGS rows, however wide the lattice is.

A program is written once, as if the index were set anew at each decision. `Ladder` then copies for each rung the
operations that turn on it. The originals stay, to show a tree and a boundary.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.instruments.coupons import Floating, SwapSpread
from lattice_fast.kernels.layouts.operations import (
    ADD,
    AMERICAN,
    AMOUNT,
    BOUNDARY_KIND,
    CODE,
    EXERCISE,
    EXTRA,
    NONE,
    OPTION,
    OTHER,
    ROW,
    RUNG,
    RUNG_SHARE,
    SIGN,
    SOURCE,
    TIME,
    WEIGHT,
    WITHOUT_SPREAD,
)
from lattice_fast.kernels.stepping.functions import RUNGS
from lattice_fast.models.parameters import call_on_arrays, sample
from lattice_fast.models.process import GaussianState, GeneralState, Process
from lattice_fast.programs.index_payoffs import CouponRule
from lattice_fast.programs.indices import Index
from lattice_fast.programs.program import AS_IS, Program

_RUNG = 0.24
"""The distance between two rungs, in deviations of the rate over the period. A row then reaches 4.3 on each side.
`tests/programs/test_running_coupons.py` holds it to a solver that follows the path.
"""

_FEWEST_STEPS = 2.5
"""Rungs are spaced for at least so many steps, so that a row keeps to one where a correction reads it."""

_LEAST_GAP = 1e-8
"""Keeps the rungs apart where σ is nil."""

_LEAST_SLOPE = 0.3
"""The least share of the short rate's volatility that is allowed for in the difference of two swap rates."""

_USUAL_RATE = 0.04
"""Where a rate's volatility is neither constant nor in proportion to it, it is taken here."""


class _Rungs(NamedTuple):
    used: int
    """How many: none where no decision comes after a fixing that moves the coupon."""
    scale: float
    steps: Floats


def _spacing(process: Process, index: object, starts: Floats, spans: Floats) -> tuple[float, Floats]:
    """The scale of the ladder, and its step for each fixing: see `stepping.functions`."""
    times = (starts + spans) * np.linspace(0.0, 1.0, 9)[:, None]
    times = np.concatenate((times, starts + spans * np.linspace(0.0, 1.0, 9)[:, None]))
    # `stretch` turns the volatility into one of the ladder's coordinate.
    scale, stretch, reversion = _USUAL_RATE, 1 / np.hypot(_USUAL_RATE, _USUAL_RATE), 0.0
    if isinstance(process, GeneralState):
        sigmas = np.abs(
            call_on_arrays("volatility", process.volatility, np.full(times.shape, process.start), times)
        )
    else:
        sigmas, reversion = sample("sigma", process.sigma, times), float(sample("a", process.a, times).min())
    if isinstance(process, GaussianState):
        sigmas = sigmas * (1.0 if process.scale is None else sample("sigma", process.scale, times))
        sigmas = sigmas * (1.0 if process.yield_vols is None else max(vol for _, vol in process.yield_vols))
        if process.transform is not None:
            ends = call_on_arrays(
                "the transform's forward", process.transform.forward, _USUAL_RATE * np.array([0.9, 1.1])
            )
            stretch *= 0.2 * _USUAL_RATE / float(ends[1] - ends[0])
        else:
            scale, stretch = (10.0, 0.1) if process.shift is None else (max(process.shift, 0.002), 1.0)
    elif not isinstance(process, GeneralState):
        stretch *= _USUAL_RATE**0.5
    if isinstance(index, SwapSpread):
        # It moves far less than the short rate, and can be near zero in any model.
        long, short = (
            np.mean(np.exp(-reversion * np.linspace(0.0, tenor, 9))) for tenor in (index.long, index.short)
        )
        scale, stretch = max(scale, _USUAL_RATE * 1.5), stretch * max(1.5 * abs(long - short), _LEAST_SLOPE)
    # The nodes keep some of the spacing that an earlier σ gave them.
    sigma = np.maximum(sigmas[9:].max(axis=0), 0.5 * sigmas[:9].max(axis=0))
    years = -np.expm1(-reversion * spans) / reversion if reversion > 1e-6 else spans
    return scale, np.maximum(_RUNG * sigma * stretch * np.sqrt(years), _LEAST_GAP)


@dataclass(frozen=True, eq=False)
class Ladder:
    """For the fixings that are remembered. Times are in years."""

    index: Index
    rule: CouponRule
    terms: Floating
    starts: Floats
    untils: Floats
    """Each is just after the last decision that turns on the fixing."""
    gains: int
    """The row to which RUNG operations add."""
    after: int
    """How many instructions set the index."""

    def __call__(self, program: Program, levels: Floats, process: Process) -> Floats:
        whole = program.outline()
        spans, inside, merges = self._places(whole)
        rows, lasting = self._rows_with_state(whole[inside])
        needed = ((self.untils > self.starts + 1e-6) & (self.rule.gearing != 0)).any()
        rungs = _Rungs(
            RUNGS if needed else 0, *_spacing(process, self.terms.index, self.starts, self._spans(levels))
        )
        # Row r for rung m is `copies[m, r]`. The last entry serves NONE, and one more rung a period out of range.
        count = rungs.used + (self.terms.within is not None)
        copies = np.tile(np.append(np.arange(len(program.modes)), NONE), (count, 1))
        copies[:, rows] = program.new_rows(count * rows.size) + np.arange(count * rows.size).reshape(count, -1)
        copied = np.flatnonzero(inside & np.isin(whole[:, ROW], rows))
        parts = [self._copy(whole[copied], spans[copied], copies[m], m, rungs) for m in range(count)]
        merging, splitting = Program(), Program()
        merging.modes = program.modes
        self._interpolate(merging, copies, lasting, rungs)
        for row in copies[:, rows].ravel().tolist():
            merging.close(self.starts, row)
        for row in lasting.tolist():
            splitting.add(self.untils.repeat(count), np.tile(copies[:, row], self.untils.size), row)
        # Each copy follows its original, and the splits come last.
        merged, split = merging.outline(), splitting.outline()
        after = merges[self.starts.searchsorted(merged[:, TIME] - SAME_TIME)] + 0.5
        order = np.concatenate((np.arange(len(whole)), np.tile(copied, count), after, np.full(len(split), np.inf)))
        return np.concatenate((whole, *parts, merged, split))[order.argsort(kind="stable")]

    def _places(self, instructions: Floats) -> tuple[Ints, NDArray[np.bool_], Ints]:
        """Each instruction's fixing, whether that is remembered there, and the one that each interpolation follows.

        At a fixing, the decisions that are written for a rung come before the interpolation, and others after it.
        """
        times = instructions[:, TIME]
        spans = np.maximum(self.starts.searchsorted(times + SAME_TIME) - 1, 0)
        at_start = np.abs(times - self.starts[spans]) <= SAME_TIME
        by_rung = at_start & ((instructions[:, SOURCE] == self.gains) | (instructions[:, CODE] == AMERICAN))
        merges = np.full(self.starts.size, self.after - 1)
        np.maximum.at(merges, spans[by_rung], np.flatnonzero(by_rung))
        between = (times > self.starts[spans]) & (times < self.untils[spans] - SAME_TIME)
        return spans, np.where(at_start, np.arange(times.size) <= merges[spans], between), merges

    def _spans(self, levels: Floats) -> Floats:
        steps, at = np.diff(levels), levels.searchsorted(self.starts - SAME_TIME)
        near = steps.take(at[:, None] + np.arange(-2, 4), mode="clip").max(axis=1)
        return np.maximum(self.untils - self.starts, _FEWEST_STEPS * near)  # type: ignore[no-any-return]

    def _rows_with_state(self, instructions: Floats) -> tuple[Ints, Ints]:
        """The rows that turn on the fixing, and those among them that last from one level to the next."""
        exercises = instructions[instructions[:, CODE] >= EXERCISE]
        premiums = exercises[(exercises[:, ROW] == OPTION) & (exercises[:, EXTRA] != NONE), EXTRA]
        lasting = np.append(OPTION, np.unique(premiums)).astype(np.int64)
        rows, count = np.append(lasting, self.gains), 0
        while rows.size > count:
            readers = np.isin(instructions[:, SOURCE], rows) | np.isin(instructions[:, OTHER], rows)
            rows, count = np.union1d(rows, instructions[readers, ROW].astype(np.int64)), rows.size
        return rows, lasting

    def _copy(self, block: Floats, spans: Ints, rows: Ints, m: int, rungs: _Rungs) -> Floats:
        block[:, ROW : EXTRA + 1] = rows[block[:, ROW : EXTRA + 1].astype(np.int64)]
        at = np.flatnonzero(block[:, CODE] == RUNG)
        if m < rungs.used:
            block[at, BOUNDARY_KIND], block[at, SIGN], block[at, WEIGHT] = m, rungs.scale, rungs.steps[spans[at]]
        else:
            block[at, CODE], block[at, OTHER], block[at, AMOUNT] = ADD, NONE, -self.rule.base[spans[at]]
        return block

    def _interpolate(self, program: Program, copies: Ints, lasting: Ints, rungs: _Rungs) -> None:
        times, index = self.starts, self.index
        rate, inside = program.new_rows(1, WITHOUT_SPREAD), program.new_rows()
        if rungs.used:
            with index.payoff_at(program, times, self.rule.effective_index()) as value:
                index.write_product(program, times, rate, 1.0, value, NONE)
        for row in lasting.tolist():
            if rungs.used:
                program.close(times, row)
            for m in range(rungs.used):
                terms = {"sign": rungs.scale, "weight": rungs.steps, "boundary": m, "pay": AS_IS}
                program.write(RUNG_SHARE, times, row, 1.0, source=int(copies[m, row]), other=rate, **terms)  # type: ignore[arg-type]
            if self.terms.within is not None:
                outside = int(copies[-1, row])
                program.add(times, inside, row)
                program.add(times, inside, outside, -1.0)
                program.close(times, row)
                program.add(times, row, outside)
                with index.payoff_at(program, times, self.rule.in_range()) as value:
                    index.write_product(program, times, row, 1.0, value, inside)
                program.close(times, inside)
        program.close(times, rate)
