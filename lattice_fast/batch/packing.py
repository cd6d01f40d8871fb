"""Plans and curves as the flat arrays of `kernels.batch`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lattice_fast.base.numerics import Floats
from lattice_fast.curves.curve import Curve, Formula
from lattice_fast.kernels.layouts.operations import OPERATION
from lattice_fast.kernels.layouts.stages import MAPPED, NORMAL, STAGE
from lattice_fast.kernels.sweeps.book import NO_FORMULA, TABLE, Curves, PackedPlans
from lattice_fast.kernels.sweeps.spreads import CONTINUOUS, SIMPLE
from lattice_fast.pricing.plan import Plan
from lattice_fast.pricing.spreads import SpreadRule

_NO_SCALES, _NO_LOGS = np.empty((0, 2)), np.empty((0, 0))
_NAMED: dict[object, float] = {"continuous": CONTINUOUS, "simple": SIMPLE}


class Packed(NamedTuple):
    """One plan's share of `PackedPlans`."""

    sizes: tuple[int, ...]
    floor: float
    arrays: tuple[Any, ...]
    nbytes: int
    tabulated: bool
    """Even an empty table selects the kernels for states that are not Gaussian."""


def pack(plan: Plan) -> Packed | None:
    """None where more than `fill_alphas` stands between a curve and the rollback."""
    lattice, stages = plan.lattice, plan.lattice.stages
    rule, solved = stages[0]["rule"], not lattice.separable
    if lattice.follows_curve or lattice.own_curve is not None or (solved and rule == NORMAL):
        return None
    scales = _NO_SCALES if lattice.scales is None else lattice.scales
    table = np.empty((0, 0, 0)) if lattice.table is None else lattice.table
    # In units of a normal model's node: a fit, and a rate from a table, cost several each.
    nodes = int((stages["hi"] - stages["lo"]).sum()) + 16 * stages.size
    nodes *= (plan.rows - 1) * (16 if rule >= MAPPED else 4 if solved else 1)
    lengths = stages.size, plan.ops.size, plan.times.size, len(scales), table.size
    # NumPy joins bytes many times faster than it joins records.
    arrays = stages.view(np.uint8), plan.ops.view(np.uint8), plan.times, scales, table.ravel()
    sizes, nbytes = (*lengths, *table.shape, plan.rows, nodes), sum(array.nbytes for array in arrays)
    return Packed(sizes, plan.program.floor, arrays, nbytes, lattice.table is not None)


def join_trades(packs: Sequence[Packed], spread_rules: Sequence[SpreadRule]) -> tuple[PackedPlans, Floats | None]:
    """The trades, and their tables if they have any."""
    sizes = np.array([(*p.sizes, s.at_nodes) for p, s in zip(packs, spread_rules, strict=True)], np.int64)
    compoundings = np.array([_NAMED.get(s.compounding, s.compounding) for s in spread_rules], np.float64)
    starts = np.zeros((len(packs) + 1, TABLE + 1), np.int64)
    sizes[:, : TABLE + 1].cumsum(axis=0, out=starts[1:])
    stages, ops, times, scales, tables = (
        np.concatenate(arrays) for arrays in zip(*(p.arrays for p in packs), strict=True)
    )
    floor = np.array([p.floor for p in packs])
    trades = PackedPlans(
        sizes, starts, floor, compoundings, stages.view(STAGE), ops.view(OPERATION), times, scales
    )
    return trades, tables if any(p.tabulated for p in packs) else None


def join_curves(curves: Sequence[Curve]) -> tuple[Curves, list[Formula]]:
    """The curves, and the formulas whose `logs` they still lack. Shifts of one curve share its formula."""
    rows: dict[Formula, int] = {}
    formulas = [NO_FORMULA if c._formula is None else rows.setdefault(c._formula, len(rows)) for c in curves]
    starts = np.array([0, *(len(curve._pieces) for curve in curves)], np.int64).cumsum()
    pieces = np.concatenate([curve._pieces for curve in curves], out=np.empty((starts[-1], 5)))
    return Curves(pieces, starts, np.array(formulas, np.int64), _NO_LOGS), list(rows)


def formula_logs(formulas: Sequence[Formula], times: Floats) -> Floats:
    """NaN where a formula fails, which leaves its cells to be valued one by one."""
    logs = np.empty((len(formulas), times.size))
    for row, formula in zip(logs, formulas, strict=True):
        try:
            row[:] = formula(times)
        except ValueError:
            row[:] = np.nan
    return logs
