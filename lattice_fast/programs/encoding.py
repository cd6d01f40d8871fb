"""Terms as the runs of numbers that `kernels.contracts.terms` lays out. For most bonds Python does no more."""

import math
from typing import Any

from lattice_fast.dates import calendars, piecewise
from lattice_fast.dates.schedules import count_of
from lattice_fast.dates.times import Axis
from lattice_fast.instruments.bonds import Bond, announced, end_of, floating_of, keeps_month_ends
from lattice_fast.instruments.coupons import RATE_INDICES, Floating
from lattice_fast.instruments.exercise import Accreted, American, European, Exercise, MakeWhole
from lattice_fast.instruments.swaps import Periodic
from lattice_fast.kernels.contracts.terms import ANY_TIME, BOND_TERMS, LISTED, NO_RIGHT, ON_DATES, SWAP_TERMS
from lattice_fast.programs.turns import turns_of, without_idle_calls

LATTICE_YEARS = 150
"""How far a perpetual's lattice runs."""

_NO_EXERCISE = NO_RIGHT, math.nan, math.nan, 0, 0, 0, 0, math.nan, math.inf, math.nan, LISTED, 0, 100.0
_NO_RIGHTS = _NO_EXERCISE, 0, False, -math.inf


def _point(time: Any) -> float:
    return math.nan if time is None else time if type(time) is float else time.toordinal()


def encoded_exercise(exercise: Exercise) -> tuple[float, ...]:
    """One with a notice in business days must be `on_calendar`."""
    terms, price = vars(exercise), exercise.price
    spread, par_call, accretion = math.nan, math.inf, math.nan
    prices: tuple[float, ...] = 0, 100.0
    if isinstance(price, MakeWhole):
        spread, par_call = price.spread, math.inf if price.par_call is None else _point(price.par_call)
        prices = prices if price.par_call_price == 100 else (1, par_call, 100.0, price.par_call_price)
    elif isinstance(price, Accreted):
        accretion = price.rate
    elif price is not None:
        prices = piecewise.encoded(price)
    listed = (exercise.at,) if isinstance(exercise, European) else terms.get("dates") or ()
    return (
        ANY_TIME if isinstance(exercise, American) else ON_DATES,
        _point(terms.get("start")),
        _point(terms.get("end")),
        terms.get("frequency") or 0,
        exercise.notice_days,
        exercise.notice_business_days,
        exercise.dirty,
        spread,
        par_call,
        accretion,
        LISTED + len(listed),
        *map(_point, listed),
        *prices,
    )


def _rights(bond: Bond, axis: Axis) -> tuple[tuple[float, ...], int, bool, float]:
    """The first call that can matter, or else the first put; then CALLS, APART and IDLE_FROM."""
    if bond.called is not None:
        call = announced(bond)
        return encoded_exercise(call), 1, isinstance(call.price, MakeWhole), -math.inf
    idle_from, calls = without_idle_calls(bond, turns_of(bond, bond.call, axis), axis)
    rights = calls + turns_of(bond, bond.put, axis)
    return encoded_exercise(rights[0]), 1 if calls else -1, len(rights) > 1, idle_from


def _is_cash(bond: Bond, coupon: Floating) -> bool:
    """Whether a floating coupon is worth no more than some cash at the ends of each period."""
    others = coupon.cap, coupon.floor, coupon.within, coupon.every, coupon.fixing, bond.sinking, bond.called
    plain = others.count(None) == len(others) and bond.business_day == "unadjusted"
    return plain and coupon.index in RATE_INDICES and coupon is not bond.coupon


def encoded_bond(bond: Bond, axis: Axis) -> tuple[float, ...]:
    maturity, reset, floating, pairs = _point(end_of(bond)), bond.reset, floating_of(bond), bond.sinking
    exercise, calls, apart, idle_from = _rights(bond, axis) if bond.call or bond.put else _NO_RIGHTS
    count, at, floats = count_of(axis, bond.day_count), math.inf, (math.inf, math.inf)
    coupons, later_count, later_frequency = _coupons(bond.coupon), count, bond.frequency
    later: tuple[float, ...] = ()
    if reset is not None:
        at, later, later_frequency = _point(reset.at), _coupons(reset.coupon), reset.frequency or bond.frequency
        later_count = count_of(axis, reset.day_count or bond.day_count)
    gearings: tuple[float, ...] = ()
    if floating is not None:
        floats = (-math.inf, at) if floating is bond.coupon else (at, math.inf)
        gearings, apart = piecewise.encoded(floating.gearing), apart or not _is_cash(bond, floating)
    sinking = (len(pairs), *(_point(t) for t, _ in pairs), *(percent for _, percent in pairs)) if pairs else (0,)  # type: ignore[arg-type]
    calendar = _calendar(bond.calendar, bond.business_day, axis, maturity)
    gearings_at = BOND_TERMS + len(coupons) + len(later)
    calendar_at = gearings_at + len(gearings) + len(sinking)
    return (
        axis.year,
        maturity,
        bond.frequency,
        count,
        bond.face,
        _point(bond.issue),
        _point(bond.first_coupon),
        _point(bond.last_coupon),
        _point(bond.called),
        bond.ex_coupon_days,
        bond.ex_coupon_business_days,
        bond.settlement_days,
        bond.redemption / 100,
        keeps_month_ends(bond),
        calls,
        apart or bond.delivery_option,
        idle_from,
        math.inf if bond.maturity is not None else axis.today + LATTICE_YEARS * axis.year,
        *floats,
        at,
        later_frequency,
        later_count,
        BOND_TERMS,
        BOND_TERMS + len(coupons) if later else BOND_TERMS,
        gearings_at,
        gearings_at + len(gearings),
        calendar_at,
        calendar_at + len(calendar),
        *coupons,
        *later,
        *gearings,
        *sinking,
        *calendar,
        *exercise,
    )


def _coupons(coupon: piecewise.Stepped | Floating) -> tuple[float, ...]:
    return piecewise.encoded(coupon.spread if isinstance(coupon, Floating) else coupon)


def encoded_legs(contract: Periodic, axis: Axis) -> tuple[float, ...]:
    """The entry at SWAP_TERMS says where they end."""
    terms, maturity, rule = vars(contract), _point(contract.maturity), contract.business_day
    notionals, rates = piecewise.encoded(contract.notional), piecewise.encoded(terms.get("rate", 0.0))
    margins, calendar = (
        piecewise.encoded(terms.get("floating_spread", 0.0)),
        _calendar(contract.calendar, rule, axis, maturity),
    )
    own_rule, rates_at = terms.get("floating_business_day"), SWAP_TERMS + 1 + len(notionals)
    own_calendar = _calendar(contract.calendar, own_rule, axis, maturity) if own_rule else ()
    calendar_at = rates_at + len(rates) + len(margins)
    return (
        axis.year,
        maturity,
        contract.frequency,
        count_of(axis, contract.day_count),
        _point(contract.start),
        1 if terms.get("side") == "payer" else -1,
        terms.get("floating_frequency") or contract.frequency,
        count_of(axis, terms.get("floating_day_count", contract.day_count)),
        SWAP_TERMS + 1,
        rates_at,
        rates_at + len(rates),
        calendar_at,
        calendar_at + len(calendar) if own_rule else calendar_at,
        calendar_at + len(calendar) + len(own_calendar),
        *notionals,
        *rates,
        *margins,
        *calendar,
        *own_calendar,
    )


def _calendar(calendar: Any, rule: str, axis: Axis, maturity: float) -> tuple[float, ...]:
    if rule == "unadjusted" and calendar is None:
        return calendars.UNADJUSTED
    return calendars.encoded(calendar, rule, axis.today, max(maturity, axis.today))
