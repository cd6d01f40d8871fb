"""Programs for bonds and for options on them."""

from functools import partial

import numpy as np

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.dates.times import point
from lattice_fast.instruments.bonds import Bond, BondOption
from lattice_fast.instruments.exercise import American, Bermudan, Exercise, MakeWhole
from lattice_fast.kernels.layouts.operations import CASH, COUPON, EXERCISE, FLOWS, NONE, OPTION, STRIKE_COLUMNS
from lattice_fast.kernels.stepping.notice import LONGEST_NOTICE
from lattice_fast.programs.floating_coupons import FloatingCoupons, write_resets
from lattice_fast.programs.flows import BondFlows
from lattice_fast.programs.make_whole import WholeFlows, par_call_of, without_idle_calls
from lattice_fast.programs.program import Context, Program, Quotation
from lattice_fast.programs.rights import Right, decisions_of, prices_at, write_right
from lattice_fast.programs.windows import mark_favoured_days, strike_table

_INSTANT = 2e-5
"""Years: about ten minutes."""
_NO_WINDOW = np.empty((0, STRIKE_COLUMNS))


def write_bond(bond: Bond, context: Context) -> Program:
    flows, program = BondFlows(bond, context.curve), Program(context.spread_at_nodes)
    if flows.repaid:
        program.quotation = Quotation(0.0, 0.0, 0.0, True)
        return program
    # An announced call is the end of the matter.
    call, put = (bond.call, bond.put) if bond.called is None else (None, None)
    rights = [] if call is None else [_right(flows, "call", call, 1.0, FLOWS, -1.0, OPTION, OPTION)]
    if put is not None:
        rights.append(_right(flows, "put", put, -1.0, FLOWS, 1.0, OPTION, OPTION))
    one_row = not (flows.floats or bond.delivery_option or context.spread_at_nodes or (call and put))
    if one_row and rights:
        only = _on_one_row(program, context, flows, rights[0])
        one_row, rights = only is not None, rights if only is None else [only]
    settlement = (flows.settlement - flows.axis.today) / flows.axis.year
    program.quotation = Quotation(settlement, flows.face, flows.accrued(), one_row)
    rights = [right for right in rights if right.dates.points.size]
    if not one_row:
        _write_apart(program, context, flows, rights)
        return program
    for right in rights:
        if isinstance(right.exercise, American):
            program.strikes = _strike_table(flows, right)
        elif right.exercise.notice_days:
            program.strikes = _NO_WINDOW
        _write_right(program, flows, right, context.days_ahead)
    write_cash(program, flows, FLOWS)
    # A call that is made whole needs a finer grid, but only until its par call.
    if _ages(flows, call or put) and (
        program.fineness == 1 or _par_call_is_later(flows, call, context.days_ahead)
    ):
        program.ages = float(flows.axis.dated)
    return program


def _on_one_row(program: Program, context: Context, flows: BondFlows, right: Right) -> Right | None:
    """The right as one that acts on FLOWS, if what it pays needs no row."""
    exercise, shortcuts = right.exercise, context.shortcuts
    if exercise.notice_days and not (shortcuts and shortcuts.notice and exercise.notice_days <= LONGEST_NOTICE):
        return None
    right = right._replace(row=FLOWS, given_up=NONE)
    if not isinstance(exercise.price, MakeWhole):
        return right
    at_par = without_idle_calls(flows, right, exercise.price) if shortcuts else None
    if shortcuts and at_par and (shortcuts.idle_calls or at_par[1] == -np.inf):
        right, program.least_spread = at_par
        return right
    if not (
        shortcuts
        and shortcuts.expected_parts
        and at_par
        and isinstance(exercise, American)
        and exercise.notice_days
    ):
        return None
    return WholeFlows(program, flows, exercise, exercise.price).write_closed_form(program, right)


def _ages(flows: BondFlows, exercise: Exercise | None) -> bool:
    """Whether a later date only drops what is past by then."""
    bond = flows.bond
    if (
        flows.axis.dated
        and isinstance(exercise, Bermudan)
        and not (exercise.start or exercise.dates or bond.issue)
    ):
        return False  # See `exercise_dates`.
    return not flows.axis.dated or not (bond.settlement_days or bond.ex_coupon_days)


def _par_call_is_later(flows: BondFlows, call: Exercise | None, days_ahead: int) -> bool:
    assert call is not None and isinstance(call.price, MakeWhole)
    return (
        not flows.axis.dated or par_call_of(flows, call.price) > flows.axis.today + days_ahead + call.notice_days
    )


def _jumps(flows: BondFlows, exercise: Exercise) -> Floats:
    return np.append(flows.sinking, flows.ends) if exercise.dirty else flows.sinking


def _strike_table(flows: BondFlows, right: Right) -> Floats:
    leaps = np.concatenate((flows.ends, *flows.cash[:2]))
    return strike_table(right, flows.schedule.bends(*right.dates.points), leaps, _jumps(flows, right.exercise))


def _write_apart(program: Program, context: Context, flows: BondFlows, rights: list[Right]) -> None:
    """The flows in one row, and the options in another. A call comes before a put in `rights`."""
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
    right = _right(flows, "exercise", option.exercise, sign, program.new_rows(), 1.0, OPTION, OPTION)
    if right.dates.points.size:
        _write_right(program, flows, right)
        program.close(flows.axis.years(right.dates.paid[:1]), right.source)
        write_cash(program, flows, right.source, after=right.dates.paid[0])
    return program


def write_cash(program: Program, flows: BondFlows, row: int, *, after: float | None = None) -> None:
    _, paid, amounts = flows.cash
    if after is not None or not amounts[0]:
        kept = (amounts != 0) & (paid > (-np.inf if after is None else after + SAME_TIME))
        paid, amounts = paid[kept], amounts[kept]
    program.write(CASH if flows.sinking.size else COUPON, flows.axis.years(paid), row, amounts)


def _right(
    flows: BondFlows, name: str, exercise: Exercise, sign: float, source: int, weight: float, row: int, ended: int
) -> Right:
    strikes, dates = partial(flows.strikes, exercise), flows.exercise_dates(name, exercise)
    return Right(exercise, flows.axis, dates, sign, strikes, source, None, weight, row, ended)


def _write_right(program: Program, flows: BondFlows, right: Right, days_ahead: int = 0) -> None:
    if not isinstance(right.exercise, American) or not right.dates.points.size:
        write_right(program, right)
        return
    exercise, corners = right.exercise, [np.empty(0)]
    if exercise.notice_days or flows.floats:
        corners.append(flows.ends)
    if flows.axis.dated and not exercise.dirty and flows.bond.coupon:
        mark_favoured_days(program, right, flows.schedule, right.sign > 0, days_ahead)
    if isinstance(exercise.price, MakeWhole) and exercise.price.par_call is not None:
        corners.append(np.array([point(exercise.price.par_call)]))
    ends_worthless = right.dates.points[1] > flows.end - SAME_TIME
    write_right(program, right, np.concatenate(corners), _jumps(flows, exercise), ends_worthless)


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
    write_right(program, call._replace(given_up=copy, strikes=partial(_above_put, call, put)))
    write_right(program, put._replace(given_up=copy))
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
    left = flows.outstanding(flows.sinking) * np.ones(flows.sinking.size)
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
