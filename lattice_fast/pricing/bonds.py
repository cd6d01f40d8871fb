"""Programs for bonds and for options on them."""

from functools import partial

import numpy as np

from lattice_fast.checks import Floats, Ints
from lattice_fast.instruments.bonds import Bond, BondOption, Floating
from lattice_fast.instruments.exercise import American, Exercise, MakeWhole
from lattice_fast.kernels.operations import ADD, CASH, CLIP, FLOWS, NONE, OPTION, RAMP, SMALL_CASH, WITHOUT_SPREAD
from lattice_fast.pricing.floating import IndexedPeriods, coupon_rule
from lattice_fast.pricing.flows import BondFlows
from lattice_fast.pricing.program import Program, Quotation, Setting
from lattice_fast.pricing.rights import Right, decisions_of, prices_at, write_right
from lattice_fast.times import SAME_TIME, point


def write_bond(bond: Bond, setting: Setting) -> Program:
    flows, program = BondFlows(bond, setting.curve), Program(setting.spread_at_nodes)
    outstanding = float(flows.outstanding(flows.settlement))
    if flows.last_paid <= flows.settlement + SAME_TIME or not outstanding:
        program.quotation = Quotation(0.0, 0.0, 0.0, True)
        return program
    # An announced call is the end of the matter.
    call, put = (bond.call, bond.put) if bond.called is None else (None, None)
    alone = put if call is None else call if put is None else None
    plain = not (flows.floats or bond.delivery_option or setting.spread_at_nodes)
    one_row = plain and (call is put is None or (alone is not None and _is_simple(alone)))
    program.quotation = Quotation(flows.axis.years(flows.settlement), outstanding, flows.accrued(), one_row)  # type: ignore[arg-type]
    periods = _write_resets(program, setting, flows) if isinstance(bond.coupon, Floating) else None
    rights = [
        _right(flows, name, exercise, sign, FLOWS)._replace(weight=-sign)
        for name, exercise, sign in (("call", call, 1.0), ("put", put, -1.0))
        if exercise is not None
    ]
    if one_row:
        rights = [right._replace(row=FLOWS, given_up=NONE) for right in rights]
    if periods is not None:
        rights = [_with_stubs(right, flows, periods) for right in rights]
    whole = NONE
    if call is not None and isinstance(call.price, MakeWhole):
        whole, program.fineness = program.new_rows(2, WITHOUT_SPREAD), 4.0
        rights[0] = rights[0]._replace(top_up=partial(_top_up_to_whole, flows, call, whole))
    # With no put, and no call below par, exercise leaves a market price under par as it is: so delivery can be
    # decided on values that have no kink yet.
    first = put is None and (call is None or np.min(prices_at(call, flows.sinking), initial=100) >= 100)
    if bond.delivery_option and first:
        _write_delivery(program, flows, rights)
    else:
        _write_rights(program, flows, rights)
        if bond.delivery_option:
            _write_delivery(program, flows, [])
    write_cash(program, flows, FLOWS)
    if periods is not None:
        periods.write_zeros(program)
    if whole != NONE:
        _write_whole(program, flows, rights[0], whole)
    return program


def write_bond_option(option: BondOption, setting: Setting) -> Program:
    flows, program = BondFlows(option.bond, setting.curve), Program(setting.spread_at_nodes)
    if flows.last_paid <= flows.settlement + SAME_TIME:
        return program
    right = _right(flows, "exercise", option.exercise, 1.0 if option.kind == "call" else -1.0, program.new_rows())
    if right.chances.points.size:
        _write_right(program, flows, right)
        program.close(flows.axis.years(right.chances.paid[:1]), right.source)
        write_cash(program, flows, right.source, after=right.chances.paid[0])
    return program


def write_cash(program: Program, flows: BondFlows, row: int, *, after: float | None = None) -> None:
    _, paid, amounts = flows.cash
    if after is not None or not amounts[0]:
        kept = (amounts != 0) & (paid > (-np.inf if after is None else after + SAME_TIME))
        paid, amounts = paid[kept], amounts[kept]
    program.write(CASH if flows.sinking.size else SMALL_CASH, flows.axis.years(paid), row, amounts)


def _is_simple(exercise: Exercise) -> bool:
    return not exercise.notice_days and not isinstance(exercise.price, MakeWhole)


def _right(flows: BondFlows, name: str, exercise: Exercise, sign: float, source: int) -> Right:
    return Right(
        exercise, flows.axis, flows.chances(name, exercise), sign, partial(flows.strikes, exercise), source
    )


def _write_right(program: Program, flows: BondFlows, right: Right) -> None:
    if not isinstance(right.exercise, American) or not right.chances.points.size:
        write_right(program, right)
        return
    end = right.chances.points[1]
    corners = [flows.ends, flows.sinking] if right.exercise.notice_days or flows.floats else []
    if isinstance(right.exercise.price, MakeWhole) and right.exercise.price.par_call is not None:
        corners.append(np.array([point(right.exercise.price.par_call)]))
    write_right(program, right, np.concatenate(corners) if corners else None, fades=end > flows.end - SAME_TIME)


def _write_rights(program: Program, flows: BondFlows, rights: list[Right]) -> None:
    kinked = [right for right in rights if not isinstance(right.exercise, American) and right.chances.points.size]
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


def _above_put(call: Right, put: Right, points: Floats, paid: Floats) -> Floats:
    nearest = put.chances.paid.take(put.chances.paid.searchsorted(paid - SAME_TIME), mode="clip")
    strikes = call.strikes(points, paid)
    return np.where(np.abs(nearest - paid) <= SAME_TIME, np.maximum(strikes, put.strikes(points, paid)), strikes)


def _write_delivery(program: Program, flows: BondFlows, rights: list[Right]) -> None:
    """The issuer saves par less the market price on each instalment. `rights` act after that price is noted."""
    left = flows.outstanding(flows.sinking) * np.ones(flows.sinking.size)
    paid = flows.move(flows.sinking)
    kept = (paid > flows.settlement + SAME_TIME) & (left > 0)
    times, left, market = flows.axis.years(paid[kept]), left[kept], program.new_rows()
    program.add(times, market, FLOWS)
    program.add(times, market, OPTION)
    _write_rights(program, flows, rights)
    par = left * (1 + flows.interest(flows.sinking[kept]))
    program.write(RAMP, times, OPTION, par, source=market, sign=-1.0, weight=-flows.sunk[kept] / left)
    program.close(times, market)


def _write_resets(program: Program, setting: Setting, flows: BondFlows) -> IndexedPeriods | None:
    assert isinstance(flows.bond.coupon, Floating)
    first, stop = flows.first_unknown, int(flows.ends.searchsorted(flows.end + SAME_TIME))
    if first >= stop:
        return None
    edges, years = flows.schedule.edges[first : stop + 1], flows.axis.years
    payoff = coupon_rule(flows.bond.coupon, edges[:-1]).payoff()
    accruals = flows.accruals[first:stop]
    periods = IndexedPeriods(program, setting, years(edges), accruals, years(flows.paid[first:stop]), payoff)
    periods.write_resets(program, accruals * flows.outstanding(edges[:-1]))
    return periods


def _with_stubs(right: Right, flows: BondFlows, periods: IndexedPeriods) -> Right:
    return right._replace(top_up=partial(_top_up_stubs, flows, periods, right.exercise.dirty), rigid=True)


def _top_up_stubs(
    flows: BondFlows,
    periods: IndexedPeriods,
    dirty: bool,
    program: Program,
    rows: Ints,
    points: Floats,
    times: Floats,
) -> None:
    """The floating coupon of the period that exercise cuts short."""
    period = periods.ends[:-1].searchsorted(times + SAME_TIME)
    inside = (times > periods.starts[period] + SAME_TIME) & (times < periods.ends[period] - SAME_TIME)
    if not inside.any():
        return
    period, points = period[inside], points[inside]
    starts = flows.schedule.edges[period + flows.first_unknown]
    face = flows.outstanding(starts)
    accrued = flows.schedule.fractions(starts, np.maximum(points, starts)) * (not dirty)
    periods.write_stubs(
        program, rows[inside], period, times[inside], periods.accruals[period] * face, accrued * face
    )


def _write_whole(program: Program, flows: BondFlows, right: Right, row: int) -> None:
    """The flows that a make-whole call makes good, discounted at its own spread."""
    terms = right.exercise.price
    assert isinstance(terms, MakeWhole)
    if not right.chances.points.size:
        return
    earned, paid, amounts = flows.cash
    if terms.par_call is not None and point(terms.par_call) < flows.end - SAME_TIME:
        day = np.array([point(terms.par_call)])
        kept = earned < day[0] + SAME_TIME
        paid, amounts = (
            np.append(paid[kept], flows.move(day)),
            np.append(amounts[kept], flows.owed(right.exercise, day)),
        )
    kept = paid > right.chances.paid[0] + SAME_TIME
    times = flows.axis.years(paid[kept])
    program.write(CASH, times, row, amounts[kept] * np.exp(-terms.spread * times), spread_pay=0.0)
    program.close(flows.axis.years(right.chances.paid[:1]), row)


def _top_up_to_whole(
    flows: BondFlows, call: Exercise, whole: int, program: Program, rows: Ints, points: Floats, times: Floats
) -> None:
    """Charge the issuer what the flows are worth above par."""
    assert isinstance(call.price, MakeWhole)
    program.write(
        ADD, times, whole + 1, np.exp(call.price.spread * times), source=whole, pay=0.0, spread_pay=times
    )
    program.write(
        CLIP, times, rows, flows.strikes(call, points, flows.axis.points(times)), source=whole + 1, weight=-1.0
    )
    program.close(times, whole + 1)
