"""Programs for bonds and for options on them."""

from functools import partial
from typing import Any

import numpy as np

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.dates.times import Axis, point
from lattice_fast.instruments.bonds import Bond, BondOption
from lattice_fast.instruments.exercise import American, Bermudan, Exercise, MakeWhole
from lattice_fast.kernels.contracts import bonds as compiled
from lattice_fast.kernels.contracts.flows import typical_rate
from lattice_fast.kernels.layouts.operations import EXERCISE, FLOWS, OPTION
from lattice_fast.programs.encoding import encoded_bond
from lattice_fast.programs.floating_coupons import FloatingCoupons, write_resets
from lattice_fast.programs.flows import BondFlows
from lattice_fast.programs.make_whole import WholeFlows
from lattice_fast.programs.program import Context, Program, Quotation
from lattice_fast.programs.rights import Right, decisions_of, prices_at, terms_of, write_right, write_window

_INSTANT = 2e-5
"""Years: about ten minutes."""


def write_bond(bond: Bond, context: Context) -> Program:
    axis, program = Axis.of(bond.maturity, context.curve.date, "maturity"), Program(context.spread_at_nodes)
    terms = np.array(encoded_bond(bond, axis), np.float64)
    written, settlement, face, accrued = compiled.write_bond(
        terms, axis.today, context.shortcuts, context.days_ahead
    )
    kind, instructions, modes, strikes, fineness, least_spread = written
    if kind == compiled.REPAID:
        program.quotation = Quotation(0.0, 0.0, 0.0, True)
    elif kind >= compiled.ROWS_APART or context.spread_at_nodes:
        _write_apart(program, context, BondFlows(bond, context.curve))
    else:
        program.append(instructions)
        program.modes, program.fineness, program.least_spread = modes.tolist(), fineness, least_spread
        program.quotation = Quotation(settlement, face, accrued, True)
        if kind >= compiled.DATES_WITH_NOTICE:
            program.strikes, program.has_window = strikes, kind == compiled.WINDOWED
            program.has_notice = (bond.call or bond.put).notice_days > 0  # type: ignore[union-attr]
        if not axis.dated or _ages(bond, axis.today + context.days_ahead, fineness > 1):
            program.ages = float(axis.dated)
    return program


def _ages(bond: Bond, last_day: float, made_whole: bool) -> bool:
    """Whether a date up to `last_day` only drops what is past by then."""
    exercise: Any = (bond.call or bond.put) if bond.called is None else None
    if isinstance(exercise, Bermudan) and not (exercise.start or exercise.dates or bond.issue):
        return False  # See `exercise_days`.
    # A call that is made whole needs a finer grid, but only until its par call.
    if made_whole and point(exercise.price.par_call or bond.maturity) <= last_day + exercise.notice_days:
        return False
    return not (bond.settlement_days or bond.ex_coupon_days)


def _write_apart(program: Program, context: Context, flows: BondFlows) -> None:
    """The flows in one row, and the options in another."""
    settlement = (flows.settlement - flows.axis.today) / flows.axis.year
    program.quotation = Quotation(settlement, flows.face, flows.accrued(), False)
    # An announced call is the end of the matter.
    call, put = (flows.bond.call, flows.bond.put) if flows.bond.called is None else (None, None)
    rights = [] if call is None else [_right(flows, "call", call, 1.0, FLOWS, -1.0)]
    rights += [] if put is None else [_right(flows, "put", put, -1.0, FLOWS, 1.0)]
    rights = [right for right in rights if right.dates.points.size]
    coupons, whole = write_resets(program, context, flows), None
    if coupons is not None:
        rights = [right._replace(decide=coupons.decide) for right in rights]
    if rights and isinstance(terms := rights[0].exercise.price, MakeWhole):
        whole = WholeFlows(program, flows, rights[0].exercise, terms)
        rights[0] = rights[0]._replace(decide=whole.decide)
    if flows.bond.delivery_option:
        _write_delivery(program, flows, rights, coupons)
    else:
        _write_rights(program, flows, rights)
    write_cash(program, flows, FLOWS)
    if coupons is not None:
        coupons.periods.write_zeros(program)
    if whole is not None:
        whole.write_flows(program, rights[0].dates.paid[0])


def write_bond_option(option: BondOption, context: Context) -> Program:
    flows, program = BondFlows(option.bond, context.curve), Program(context.spread_at_nodes)
    if flows.repaid:
        return program
    sign = 1.0 if option.kind == "call" else -1.0
    right = _right(flows, "exercise", option.exercise, sign, program.new_rows(), 1.0)
    if right.dates.points.size:
        _write_right(program, flows, right)
        program.close(flows.axis.years(right.dates.paid[:1]), right.source)
        write_cash(program, flows, right.source, after=right.dates.paid[0])
    return program


def write_cash(program: Program, flows: BondFlows, row: int, *, after: float = -np.inf) -> None:
    program.append(compiled.cash_block(flows.arrays, row, float(after)))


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
    marks = compiled.bond_window(*terms, right.dates.points, right.sign, right.weight, flows.floats, 0)
    write_window(program, right, marks, compiled.strike_jumps(*terms))


def _write_rights(program: Program, flows: BondFlows, rights: list[Right]) -> None:
    if len(rights) == 2 and isinstance(rights[0].exercise, American):
        _mark_last_calls(program, flows, *rights)
    kinked = [right for right in rights if not isinstance(right.exercise, American)]
    if len(kinked) < 2 or rights[0].exercise.notice_days != rights[1].exercise.notice_days:
        for right in rights:
            _write_right(program, flows, right)
        return
    # Both kinks are corrected from one smooth copy, so the call must not reach below the put.
    (call, put), copy = rights, program.new_rows()
    times = np.sort(np.append(decisions_of(call), decisions_of(put)))
    times = times[np.diff(times, prepend=-1.0) > SAME_TIME]
    program.add(times, copy, OPTION)
    _write_right(program, flows, call._replace(given_up=copy, strikes=partial(_above_put, call, put)))
    _write_right(program, flows, put._replace(given_up=copy))
    program.close(times, copy)


def _mark_last_calls(program: Program, flows: BondFlows, call: Right, put: Right) -> None:
    """Where a put can beat the call, the issuer calls in the instant before it."""
    opens = decisions_of(put)[: 1 if isinstance(put.exercise, American) else None] - _INSTANT
    days, (start, end) = put.dates.points[: opens.size], decisions_of(call)
    beats = flows.owed(put.exercise, days) > flows.owed(call.exercise, days)
    beats |= put.exercise.notice_days != call.exercise.notice_days
    program.mark(opens[beats & (opens > start) & (opens < end)])


def _above_put(call: Right, put: Right, points: Floats, paid: Floats) -> Floats:
    nearest = put.dates.paid.take(put.dates.paid.searchsorted(paid - SAME_TIME), mode="clip")
    strikes = call.strikes(points, paid)
    return np.where(np.abs(nearest - paid) <= SAME_TIME, np.maximum(strikes, put.strikes(points, paid)), strikes)


def _write_delivery(
    program: Program, flows: BondFlows, rights: list[Right], coupons: FloatingCoupons | None
) -> None:
    """The issuer saves par less the market price on each instalment."""
    # With no put, and no call below par, exercise leaves a market price under par as it is: so that price can be
    # noted while the values have no kink yet.
    if any(right.sign < 0 or np.any(prices_at(right.exercise, flows.sinking) < 100) for right in rights):
        _write_rights(program, flows, rights)
        rights = []
    left = flows.outstanding(flows.sinking)
    paid = flows.move(flows.sinking)
    kept = (paid > flows.settlement + SAME_TIME) & (left > 0)
    times, left, market = flows.axis.years(paid[kept]), left[kept], program.new_rows()
    program.add(times, market, FLOWS)
    program.add(times, market, OPTION)
    if coupons is not None:
        # An instalment that is paid late falls inside the next period, whose coupon FLOWS has yet to get.
        late = paid[kept] > flows.sinking[kept]
        coupons.deliver(
            program, np.full(late.sum(), market), flows.sinking[kept][late], times[late], False, times[late]
        )
    _write_rights(program, flows, rights)
    par = left * (1 + flows.interest(flows.sinking[kept]))
    program.write(EXERCISE, times, OPTION, par, source=market, sign=-1.0, weight=-flows.sunk[kept] / left)
    program.close(times, market)
