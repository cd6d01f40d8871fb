"""The loop over scenarios that each need a lattice of their own: the steps of `Plan.of` on the default grid."""

import math
from typing import Any, NamedTuple

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.curves.evaluation import log_discounts
from lattice_fast.jit.policy import kernel
from lattice_fast.jit.primitives import int64, zeros
from lattice_fast.kernels.building.decisions import on_date, with_decisions
from lattice_fast.kernels.building.gaussian import NO_JMAX, centre_discounting, lay_levels, step_moments
from lattice_fast.kernels.building.levels import choose_times
from lattice_fast.kernels.building.limits import default_limits
from lattice_fast.kernels.building.placing import place
from lattice_fast.kernels.induction.fit import FITTED, fit_alphas, fit_scales
from lattice_fast.kernels.layouts.books import WORK_A_CALL, Curves, total_of
from lattice_fast.kernels.layouts.operations import TIME
from lattice_fast.kernels.layouts.stages import LOGNORMAL, NORMAL
from lattice_fast.kernels.stepping.nodes import set_series
from lattice_fast.kernels.sweeps.rollback import roll_back
from lattice_fast.kernels.sweeps.spreads import fill_log_spreads

# The columns of `Settings.terms`. AGE is the scenario's date, in years from the program's.
REVERSION, SIGMA, SHIFT, VOLATILITY, DISCOUNTING, CUT, LONGEST_DURATION, AGE = range(8)

_NODES_A_STAGE = 400
"""About what it costs to build a stage and roll back across it, in the units of WORK_A_CALL."""


class Settings(NamedTuple):
    """Scenario s has row s of `terms`, and the times from `jumps[jump_starts[s]]` at which its forward rate jumps."""

    normal: bool
    terms: Floats
    jumps: Floats
    jump_starts: Ints


class Contract(NamedTuple):
    """The fields of a `Program`, and the compounding of its spread."""

    instructions: Floats
    modes: Ints
    strikes: Floats
    has_strikes: bool
    ages: float
    fineness: float
    floor: float
    compounding: float


@kernel
def fill_on_own_lattices(
    contract: Contract, settings: Settings, curves: Curves, spreads: Floats, values: Floats, s: int
) -> int:
    """Fill `values` from scenario s, but where a spread is NaN or the cell fails. Returns where it got."""
    nothing, yes, no, normal, budget = zeros(0), np.bool_(True), np.bool_(False), settings.normal, WORK_A_CALL
    table: Any = None
    while s < values.size and budget > 0:
        terms, spread, pieces = (
            settings.terms[s],
            spreads[s],
            curves.pieces[curves.starts[s] : curves.starts[s + 1]],
        )
        jumps, age = (
            settings.jumps[settings.jump_starts[s] : settings.jump_starts[s + 1]],
            terms[AGE] * contract.ages,
        )
        s += 1
        if math.isnan(spread):
            continue
        instructions = on_date(contract.instructions, age, jumps)
        if not instructions.size:
            values[s - 1] = 0.0
            continue
        order, a, sigma = (
            instructions[:, TIME].argsort(),
            terms[REVERSION : REVERSION + 1],
            terms[SIGMA : SIGMA + 1],
        )
        horizon = max(instructions[order[-1], TIME], 1e-5)
        limits = default_limits(
            horizon, a[0], a[0], terms[VOLATILITY], terms[DISCOUNTING], normal, contract.fineness
        )
        levels = choose_times(instructions, order, yes, nothing, sigma, limits, yes)  # type: ignore[arg-type]
        if contract.has_strikes:
            instructions = with_decisions(instructions, contract.strikes, age, levels)
        ops, times, activity, _ = place(instructions, contract.modes, levels, no, yes)  # type: ignore[arg-type]
        moments = step_moments(levels, nothing, a, sigma, yes)  # type: ignore[arg-type]
        rule, spare = int64(NORMAL if normal else LOGNORMAL), int64(0 if normal else levels.size + 2)
        tails = terms[CUT], terms[LONGEST_DURATION], int64(NO_JMAX)
        stages = lay_levels(levels, moments, 0.0, *tails, no, activity, normal, rule, terms[SHIFT], no, spare)  # type: ignore[arg-type]
        stages = stages if normal else centre_discounting(stages, activity)
        set_series(stages)
        budget -= _NODES_A_STAGE * stages.size
        if normal:
            fit, failed = fit_scales(stages, table), int64(FITTED)
        else:
            fit_times = zeros(stages.size)
            for k in range(stages.size):
                fit_times[k] = stages[k]["time"]
            fit, failed = fit_alphas(stages, table, log_discounts(pieces, fit_times))
        logs, log_spreads = log_discounts(pieces, times), zeros(times.size)
        if failed == FITTED and fill_log_spreads(contract.compounding, spread, times, logs, log_spreads):
            rolled = roll_back(stages, table, fit, ops, contract.modes.size, logs, log_spreads, 0.0, nothing, no)  # type: ignore[arg-type]
            values[s - 1] = total_of(rolled[0], rolled[1], contract.floor)
    return s
