"""Programs for bonds and for options on them."""

import dataclasses
import itertools
import math
from functools import partial
from typing import Any

import numpy as np

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.curves.curve import projection_basis
from lattice_fast.dates.times import point
from lattice_fast.instruments.bonds import Bond, BondOption, axis_of, floating_of
from lattice_fast.instruments.exercise import American, Bermudan, Exercise, MakeWhole
from lattice_fast.kernels.contracts import bonds as compiled
from lattice_fast.kernels.contracts.flows import typical_rate
from lattice_fast.kernels.contracts.make_whole import whole_fineness
from lattice_fast.kernels.contracts.terms import EXERCISE_TERMS, NOTICE_DAYS
from lattice_fast.kernels.layouts.operations import EXERCISE, FLOWS, OPTION
from lattice_fast.programs.encoding import encoded_bond
from lattice_fast.programs.floating_coupons import FloatingCoupons
from lattice_fast.programs.flows import BondFlows
from lattice_fast.programs.make_whole import WholeFlows
from lattice_fast.programs.program import Context, Program, Quotation
from lattice_fast.programs.rights import ExerciseDates, Right, terms_of, write_right, write_window
from lattice_fast.programs.treasury_yield import TreasuryFlows
from lattice_fast.programs.turns import (
    announced,
    apart_at_par_call,
    on_calendar,
    rare_from,
    turns_of,
    without_idle_calls,
)

_INSTANT = 2e-5
"""Years: about ten minutes."""


def write_bond(bond: Bond, context: Context) -> Program:
    axis, program = axis_of(bond, context.curve.date), Program(context.spread_at_nodes)
    terms, floats = np.array(encoded_bond(bond, axis), np.float64), floating_of(bond) is not None
    written, settlement, face, accrued = compiled.write_bond(
        terms, axis.today, context.shortcuts, context.days_ahead
    )
    kind, instructions, modes, strikes, fineness, least_spread = written
    if kind == compiled.REPAID:
        program.quotation = Quotation(0.0, 0.0, 0.0, True)
    elif kind >= compiled.ROWS_APART or context.spread_at_nodes or (floats and projection_basis(context.curve)):
        _write_apart(program, context, BondFlows(bond, context.curve))
    else:
        program.append(instructions)
        program.modes, program.fineness, program.least_spread = modes.tolist(), fineness, least_spread
        program.quotation = Quotation(settlement, face, accrued, True)
        if kind >= compiled.DATES_WITH_NOTICE:
            program.strikes, program.has_window = strikes, kind == compiled.WINDOWED
            program.has_notice = bool(terms[int(terms[EXERCISE_TERMS]) + NOTICE_DAYS])
        if not axis.dated or (not floats and _ages(bond, axis.today + context.days_ahead, fineness > 1)):
            program.ages = float(axis.dated)
    return program


def _ages(bond: Bond, last_day: float, made_whole: bool) -> bool:
    """Whether a date up to `last_day` only drops what is past by then."""
    exercise: Any = (bond.call or bond.put) if bond.called is None else None
    if bond.maturity is None or isinstance(exercise, tuple) or (exercise and exercise.notice_business_days):
        return False
    if isinstance(exercise, Bermudan) and not (exercise.start or exercise.dates or bond.issue):
        return False  # See `exercise_days`.
    # A call that is made whole needs a finer grid, but only until its par call.
    if made_whole and point(exercise.price.par_call or bond.maturity) <= last_day + exercise.notice_days:
        return False
    return not (bond.settlement_days or bond.ex_coupon_days or bond.ex_coupon_business_days)


def _write_apart(program: Program, context: Context, flows: BondFlows) -> None:
    """The flows in one row, and the options in another."""
    bond, coupons = flows.bond, None
    program.quotation = Quotation(
        (flows.settlement - flows.axis.today) / flows.axis.year, flows.face, flows.accrued, False
    )
    # An announced call is the end of the matter.
    rights = _rights(program, context, flows) if bond.called is None else []
    if flows.floating is not None and flows.unknown:
        coupons = FloatingCoupons(program, context, flows, flows.floating, rights)
    wholes = [_whole_flows(program, flows, right.exercise) for right in rights]
    rights = [
        right._replace(decide=whole.decide if whole else None, coupons=coupons.on_exercise if coupons else None)
        for right, whole in zip(rights, wholes, strict=True)
    ]
    if bond.delivery_option:
        _write_delivery(program, flows, rights, coupons)
    else:
        _write_rights(program, flows, rights)
    if bond.called is not None and isinstance(announced(bond).price, MakeWhole):
        whole = _whole_flows(
            program, BondFlows(dataclasses.replace(bond, called=None), context.curve), announced(bond)
        )
        whole.write_announced(program, np.array([flows.end]))  # type: ignore[union-attr]
    # A perpetual's coupons go on after its lattice ends.
    floats_on = coupons is not None and coupons.edges[-1] < min(flows.edges[flows.unknown.stop], flows.end)
    program.append(
        compiled.cash_block(
            flows.arrays, FLOWS, -math.inf, coupons.edges[-1] if coupons and floats_on else math.inf
        )
    )
    if coupons is not None:
        coupons.write_rows(program)
    for right, whole in zip(rights, wholes, strict=True):
        if whole is not None:
            whole.write_flows(program, right.dates.paid[0], right.dates.decided[0])


def _rights(program: Program, context: Context, flows: BondFlows) -> list[Right]:
    """Those still open. Where two meet, calls are decided before puts, and of one kind the later first."""
    bond = flows.bond
    calls, puts = turns_of(bond, bond.call, flows.axis), turns_of(bond, bond.put, flows.axis)
    if context.shortcuts & compiled.IDLE_CALLS and len(calls) > 1 and not context.spread_at_nodes:
        program.least_spread, calls = without_idle_calls(bond, calls, flows.axis)
    rare = rare_from(bond, calls, flows.axis) if context.shortcuts & compiled.RARE_CALLS else math.nan
    is_rare = not (math.isnan(rare) or context.spread_at_nodes)
    program.least_spread = max(program.least_spread, rare) if is_rare else program.least_spread
    for call in calls:
        if isinstance(call.price, MakeWhole) and not is_rare:
            program.fineness = max(program.fineness, whole_fineness(terms_of(call)))
    if bond.maturity is None or all(getattr(call.price, "par_call", None) != bond.maturity for call in calls):
        calls = tuple(part for call in calls for part in apart_at_par_call(call))
    rights = [_right(flows, "call", call, 1.0, FLOWS, -1.0) for call in calls[::-1]]
    rights += [_right(flows, "put", put, -1.0, FLOWS, 1.0) for put in puts[::-1]]
    rights = [right for right in rights if right.dates.points.size]
    for k in range(1, len(rights)):
        rights[k - 1 : k + 1] = _without_repeat(flows, *rights[k - 1 : k + 1])
    return [right for right in rights if right.dates.points.size]


def _without_repeat(flows: BondFlows, later: Right, earlier: Right) -> tuple[Right, Right]:
    """Where two turns share a decision, the worse is dropped: it would undo the correction of the other's kink."""
    ends = [column[-1:] for column in earlier.dates]
    if later.sign != earlier.sign or not all(
        np.array_equal(*pair) for pair in zip(ends, (c[:1] for c in later.dates), strict=True)
    ):
        return later, earlier
    saving = later.sign * (flows.owed(later.exercise, ends[0]) - flows.owed(earlier.exercise, ends[0]))[0]
    if (
        saving <= 0
        and not isinstance(earlier.exercise, American)
        and not isinstance(later.exercise.price, MakeWhole)
    ):
        return later, earlier._replace(dates=ExerciseDates(*(column[:-1] for column in earlier.dates)))
    if (
        saving >= 0
        and not isinstance(later.exercise, American)
        and not isinstance(earlier.exercise.price, MakeWhole)
    ):
        return later._replace(dates=ExerciseDates(*(column[1:] for column in later.dates))), earlier
    return later, earlier


def _whole_flows(program: Program, flows: BondFlows, call: Exercise) -> WholeFlows | None:
    if not isinstance(call.price, MakeWhole):
        return None
    return (WholeFlows if call.price.convention == "curve" else TreasuryFlows)(program, flows, call, call.price)


def write_bond_option(option: BondOption, context: Context) -> Program:
    flows, program = BondFlows(option.bond, context.curve), Program(context.spread_at_nodes)
    if flows.repaid:
        return program
    sign = 1.0 if option.kind == "call" else -1.0
    exercise = on_calendar(option.exercise, option.bond.calendar, flows.axis)
    right = _right(flows, "exercise", exercise, sign, program.new_rows(), 1.0)
    if right.dates.points.size:
        _write_right(program, flows, right)
        program.close(flows.axis.years(right.dates.paid[:1]), right.source)
        write_cash(program, flows, right.source, after=right.dates.paid[0])
    return program


def write_cash(program: Program, flows: BondFlows, row: int, *, after: float = -np.inf) -> None:
    program.append(compiled.cash_block(flows.arrays, row, float(after), math.inf))


def _right(flows: BondFlows, name: str, exercise: Exercise, sign: float, source: int, weight: float) -> Right:
    strikes, dates = partial(flows.strikes, exercise), flows.exercise_dates(name, exercise)
    return Right(exercise, flows.axis, dates, sign, strikes, source, None, weight)


def _write_right(program: Program, flows: BondFlows, right: Right) -> None:
    rate = typical_rate(flows.arrays, terms_of(right.exercise), right.dates.points[0])
    program.typical_rate = max(program.typical_rate, rate)
    if not isinstance(right.exercise, American):
        write_right(program, right)
        return
    terms = flows.arrays, terms_of(right.exercise)
    marks = compiled.bond_window(*terms, right.dates.points, right.sign, right.weight, bool(flows.floating), 0)
    write_window(program, right, marks, compiled.strike_jumps(*terms))


def _write_rights(program: Program, flows: BondFlows, rights: list[Right]) -> None:
    calls, puts = [right for right in rights if right.sign > 0], [right for right in rights if right.sign < 0]
    for call, put in itertools.product(calls, puts):
        if isinstance(call.exercise, American):
            _mark_last_calls(program, flows, call, put)
    notices = {(right.exercise.notice_days, right.exercise.notice_business_days) for right in rights}
    # Calls that meet must each see what the other has done, and so must puts.
    meet = any(
        np.isin(a.dates.decided, b.dates.decided).any()
        for side in (calls, puts)
        for a, b in itertools.pairwise(side)
    )
    if (
        not (calls and puts)
        or meet
        or len(notices) > 1
        or any(isinstance(right.exercise, American) for right in rights)
    ):
        for right in rights:
            _write_right(program, flows, right)
        return
    # Both kinks are corrected from one smooth copy, so the call must not reach below the put.
    copy, times = program.new_rows(), np.sort(np.concatenate([right.dates.decided for right in rights]))
    times = times[np.diff(times, prepend=-1.0) > SAME_TIME]
    program.add(times, copy, OPTION)
    for right in rights:
        strikes = partial(_above_puts, right, puts) if right.sign > 0 else right.strikes
        _write_right(program, flows, right._replace(given_up=copy, strikes=strikes))
    program.close(times, copy)


def _mark_last_calls(program: Program, flows: BondFlows, call: Right, put: Right) -> None:
    """Where a put can beat the call, the issuer calls in the instant before it."""
    opens = put.dates.decided[: 1 if isinstance(put.exercise, American) else None] - _INSTANT
    days, (start, end) = put.dates.points[: opens.size], call.dates.decided
    beats = flows.owed(put.exercise, days) > flows.owed(call.exercise, days)
    beats |= put.exercise.notice_days != call.exercise.notice_days
    program.mark(opens[beats & (opens > start) & (opens < end)])


def _above_puts(call: Right, puts: list[Right], points: Floats, paid: Floats) -> Floats:
    strikes = call.strikes(points, paid)
    for put in puts:
        nearest = put.dates.paid.take(put.dates.paid.searchsorted(paid - SAME_TIME), mode="clip")
        strikes = np.where(
            np.abs(nearest - paid) <= SAME_TIME, np.maximum(strikes, put.strikes(points, paid)), strikes
        )
    return strikes


def _write_delivery(
    program: Program, flows: BondFlows, rights: list[Right], coupons: FloatingCoupons | None
) -> None:
    """The issuer saves par less the market price on each instalment."""
    # With no put, and no call below par, exercise leaves a market price under par as it is: so that price can be
    # noted while the values have no kink yet.
    left = flows.outstanding(flows.sinking)
    if any(right.sign < 0 or np.any(flows.owed(right.exercise, flows.sinking) < left) for right in rights):
        _write_rights(program, flows, rights)
        rights = []
    paid = flows.move(flows.sinking)
    kept = (paid > flows.settlement + SAME_TIME) & (left > 0)
    times, left, market = flows.axis.years(paid[kept]), left[kept], program.new_rows()
    program.add(times, market, OPTION)
    if coupons is not None and times.size:
        # An instalment can fall where a rate is set, but FLOWS has yet to get its coupons.
        cash = np.full(times.size, program.new_rows())
        with coupons.running(program, cash, flows.sinking[kept], times, times, dirty=True, by_rung=False) as rows:
            program.add(times, market, rows)
        program.close(times, cash)
    program.add(times, market, FLOWS)
    _write_rights(program, flows, rights)
    par = left * (1 + flows.interest(flows.sinking[kept]))
    program.write(EXERCISE, times, OPTION, par, source=market, sign=-1.0, weight=-flows.sunk[kept] / left)
    program.close(times, market)
