"""Terms as the runs of numbers that `kernels.contracts.terms` lays out. For most bonds Python does no more."""

import math
from typing import Any

from lattice_fast.dates import calendars, piecewise
from lattice_fast.dates.schedules import count_of
from lattice_fast.dates.times import Axis
from lattice_fast.instruments.bonds import Bond, Floating
from lattice_fast.instruments.exercise import American, European, Exercise, MakeWhole
from lattice_fast.instruments.swaps import Periodic
from lattice_fast.kernels.contracts.terms import ANY_TIME, BOND_TERMS, LISTED, NO_RIGHT, ON_DATES, SWAP_TERMS

_NO_EXERCISE = NO_RIGHT, math.nan, math.nan, 0, 0, 0, math.nan, math.inf, LISTED, 0, 100.0


def _point(time: Any) -> float:
    return math.nan if time is None else time if type(time) is float else time.toordinal()


def encoded_exercise(exercise: Exercise) -> tuple[float, ...]:
    terms, price, spread, par_call = vars(exercise), exercise.price, math.nan, math.inf
    if isinstance(price, MakeWhole):
        spread, par_call, price = (
            price.spread,
            math.inf if price.par_call is None else _point(price.par_call),
            None,
        )
    listed = (exercise.at,) if isinstance(exercise, European) else terms.get("dates") or ()
    return (
        ANY_TIME if isinstance(exercise, American) else ON_DATES,
        _point(terms.get("start")),
        _point(terms.get("end")),
        terms.get("frequency") or 0,
        exercise.notice_days,
        exercise.dirty,
        spread,
        par_call,
        LISTED + len(listed),
        *map(_point, listed),
        *piecewise.encoded(100.0 if price is None else price),
    )


def encoded_bond(bond: Bond, axis: Axis) -> tuple[float, ...]:
    """It holds the call, or else the put. A floating coupon is zero."""
    maturity, call, put, coupon = _point(bond.maturity), bond.call, bond.put, bond.coupon
    coupons = piecewise.encoded(0.0 if isinstance(coupon, Floating) else coupon)
    pairs: Any = bond.sinking
    sinking = (
        (len(pairs), *(_point(time) for time, _ in pairs), *(percent for _, percent in pairs)) if pairs else (0,)
    )
    calendar = _calendar(bond, axis, maturity)
    sinking_at, right = BOND_TERMS + len(coupons), call or put
    return (
        axis.year,
        maturity,
        bond.frequency,
        count_of(axis, bond.day_count),
        bond.face,
        _point(bond.issue),
        _point(bond.first_coupon),
        _point(bond.last_coupon),
        _point(bond.called),
        bond.ex_coupon_days,
        bond.settlement_days,
        1 if call else -1 if put else 0,
        isinstance(coupon, Floating) or bond.delivery_option or bool(call and put and bond.called is None),
        BOND_TERMS,
        sinking_at,
        sinking_at + len(sinking),
        sinking_at + len(sinking) + len(calendar),
        *coupons,
        *sinking,
        *calendar,
        *(encoded_exercise(right) if right else _NO_EXERCISE),
    )


def encoded_legs(contract: Periodic, axis: Axis) -> tuple[float, ...]:
    """The entry at SWAP_TERMS says where they end."""
    terms, maturity = vars(contract), _point(contract.maturity)
    notionals, rates = piecewise.encoded(contract.notional), piecewise.encoded(terms.get("rate", 0.0))
    margins, calendar = piecewise.encoded(terms.get("floating_spread", 0.0)), _calendar(contract, axis, maturity)
    rates_at = SWAP_TERMS + 1 + len(notionals)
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
        calendar_at + len(calendar),
        *notionals,
        *rates,
        *margins,
        *calendar,
    )


def _calendar(contract: Any, axis: Axis, maturity: float) -> tuple[float, ...]:
    if contract.business_day == "unadjusted" and not getattr(contract, "settlement_days", 0):
        return calendars.UNADJUSTED
    return calendars.encoded(contract.calendar, contract.business_day, axis.today, max(maturity, axis.today))
