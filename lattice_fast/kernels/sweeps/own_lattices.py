"""The loop over scenarios that each need a lattice of their own: the steps of `Plan.of` on the default grid."""

import math
from typing import NamedTuple

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.curves.evaluation import log_discounts
from lattice_fast.jit.policy import inline, kernel
from lattice_fast.jit.primitives import boolean, int64, zeros
from lattice_fast.kernels.building.decisions import on_date, with_decisions
from lattice_fast.kernels.building.placing import place
from lattice_fast.kernels.induction.fit import FITTED, fit_alphas, fit_scales
from lattice_fast.kernels.layouts.books import WORK_A_CALL, Curves, total_of
from lattice_fast.kernels.layouts.operations import OPERATION
from lattice_fast.kernels.layouts.spreads import fill_log_spreads
from lattice_fast.kernels.planning import (
    IS_NORMAL,
    NO_TABLE,
    SETTING,
    by_time,
    default_levels,
    default_stages,
    with_fit_times,
)
from lattice_fast.kernels.sweeps.rollback import roll_back

AGE = SETTING
"""The column of `Settings.terms` after the setting: the scenario's date, in years from the program's."""

_NODES_A_STAGE = 400
"""About what it costs to build a stage and roll back across it, in the units of WORK_A_CALL."""


class Settings(NamedTuple):
    """Scenario s has row s of `terms`. Its forward rate jumps at the `jumps` from `jump_starts[s]`."""

    terms: Floats
    jumps: Floats
    jump_starts: Ints
    order: Ints
    """Of the scenarios, with like ones together."""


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


@inline
def _equal(one: Floats, other: Floats) -> bool:
    same = one.size == other.size
    for n in range(one.size if same else 0):
        same &= one[n] == other[n]
    return same


@kernel
def fill_on_own_lattices(
    contract: Contract, settings: Settings, curves: Curves, spreads: Floats, values: Floats, done: int
) -> int:
    """Fill `values`, but where a spread is NaN or the cell fails. Takes and returns the count of cells `done`."""
    nothing, budget = zeros(0), WORK_A_CALL
    yes = boolean(True)
    no = boolean(False)
    # Like scenarios often have the same date, and the same levels, so what follows from those is kept.
    last_age, last_jumps, last_levels = math.nan, nothing, nothing
    outline, order = contract.instructions, zeros(0, np.int64)
    ops, times, activity = zeros(0, OPERATION), nothing, zeros(0, np.int8)
    while done < values.size and budget > 0:
        s, done = settings.order[done], done + 1
        if math.isnan(spreads[s]):
            continue
        terms, jumps = settings.terms[s], settings.jumps[settings.jump_starts[s] : settings.jump_starts[s + 1]]
        age = terms[AGE] * contract.ages
        if age != last_age or not _equal(jumps, last_jumps):
            outline = on_date(contract.instructions, age, jumps)
            order, last_age, last_jumps, last_levels = by_time(outline), age, jumps, nothing
        if not outline.size:
            values[s] = 0.0
            continue
        levels = default_levels(outline, order, contract.fineness, terms)
        if not _equal(levels, last_levels):
            whole = with_decisions(outline, contract.strikes, age, levels) if contract.has_strikes else outline
            (ops, times, activity, _), last_levels = place(whole, contract.modes, levels, no, yes), levels
        stages = default_stages(levels, activity, terms)
        budget -= _NODES_A_STAGE * stages.size
        pieces = curves.pieces[curves.starts[s] : curves.starts[s + 1]]
        if terms[IS_NORMAL]:
            fit, failed = fit_scales(stages, NO_TABLE), int64(FITTED)
        else:
            fit, failed = fit_alphas(stages, NO_TABLE, log_discounts(pieces, with_fit_times(nothing, stages)))
        logs, log_spreads = log_discounts(pieces, times), zeros(times.size)
        if failed == FITTED and fill_log_spreads(contract.compounding, spreads[s], times, logs, log_spreads):
            rolled = roll_back(
                stages, NO_TABLE, fit, ops, contract.modes.size, logs, log_spreads, 0.0, yes, nothing, no
            )
            values[s] = total_of(rolled[0], rolled[1], contract.floor)
    return done
