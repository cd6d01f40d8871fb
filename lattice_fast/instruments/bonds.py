"""Bonds, and options on them."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.declaring import defined_in
from lattice_fast.base.errors import InputError
from lattice_fast.base.terms import Terms, show
from lattice_fast.dates import piecewise
from lattice_fast.dates.calendars import Calendar
from lattice_fast.dates.piecewise import Piecewise, Stepped
from lattice_fast.dates.schedules import as_day_count, as_frequency, require_on_cycle
from lattice_fast.dates.times import TimeLike, as_time, increasing_times, one_form, point, require_order
from lattice_fast.instruments.base import Instrument, Options, Sign, brief
from lattice_fast.instruments.exercise import (
    American,
    European,
    Exercise,
    MakeWhole,
    NamedTimes,
    check_exercise,
    optional_time,
)


@dataclass(frozen=True, repr=False)
class Floating(Terms):
    """A coupon of gearing × index + spread, kept between `floor` and `cap`.

    The index is the simple rate for the period, set at its start. A negative `gearing` makes an inverse
    floater. With `within=(low, high)` a period pays only if its index is in that range: a range note.
    `fixing` is the index of the period now running. All but `fixing` may be a `Piecewise`.

    >>> Floating(0.08, gearing=-1, floor=0)
    Floating(spread=0.08, floor=0.0, gearing=-1.0)
    """

    spread: Stepped = 0.0
    _: KW_ONLY
    cap: Stepped | None = None
    floor: Stepped | None = None
    gearing: Stepped = 1.0
    within: tuple[Stepped | None, Stepped | None] | None = None
    fixing: float | None = None

    def __post_init__(self) -> None:
        self._store(
            spread=piecewise.checked("spread", self.spread, checks.rate),
            gearing=piecewise.checked("gearing", self.gearing, checks.number),
            fixing=None if self.fixing is None else checks.rate("fixing", self.fixing),
        )
        floor, cap = bounds("floor", self.floor, "cap", self.cap)
        self._store(floor=floor, cap=cap)
        if self.within is not None:
            ends = checks.sequence("within", self.within)
            if len(ends) != 2:
                raise InputError(f"within is {show(self.within)}; pass (low, high)")
            self._store(within=bounds("the low of within", ends[0], "the high of within", ends[1]))
        one_form(self._times())

    def _times(self) -> NamedTimes:
        terms = (self.spread, self.cap, self.floor, self.gearing, *(self.within or ()))
        return [time for term in terms for time in piecewise.named_times("a coupon's time", term)]


def bounds(low_name: str, low: object, high_name: str, high: object) -> tuple[Stepped | None, Stepped | None]:
    """Two optional rates, the first never above the second."""
    lower = None if low is None else piecewise.checked(low_name, low, checks.rate)
    upper = None if high is None else piecewise.checked(high_name, high, checks.rate)
    if lower is not None and upper is not None:
        one_form(piecewise.named_times(low_name, lower) + piecewise.named_times(high_name, upper))
        points = np.concatenate(([-np.inf], piecewise.break_points(lower), piecewise.break_points(upper)))
        if (piecewise.values_at(lower, points) > piecewise.values_at(upper, points)).any():
            raise InputError(
                f"{low_name} is {show(lower)}, above {high_name} at {show(upper)}; swap or correct them"
            )
    return lower, upper


@dataclass(frozen=True, repr=False)
class Bond(Instrument):
    """A bond with a fixed, step-up or `Floating` coupon, and any `call` and `put`.

    `coupon` is a yearly rate as a decimal; 0 makes a zero. `issue`, `first_coupon` and `last_coupon` (the
    one before maturity) give stubs. `sinking` maps times to the percent of `face` repaid at par; with
    `delivery_option` the issuer may deliver bonds bought in the market instead. `business_day` moves
    payments, not accrual. `settlement_days` counts business days and `ex_coupon_days` calendar days.
    `called` is the day on which an announced call redeems the bond, at the `call`'s price.

    >>> Bond("2035-01-15", 0.05, day_count="act/act")
    Bond(maturity='2035-01-15', coupon=0.05, day_count='ACT/ACT ICMA')
    """

    maturity: TimeLike
    coupon: float | Piecewise | Floating
    frequency: int = 2
    _: KW_ONLY
    day_count: str = "30/360"
    face: float = 100.0
    issue: TimeLike | None = None
    call: Exercise | None = None
    put: Exercise | None = None
    called: TimeLike | None = None
    sinking: Mapping[Any, float] | Iterable[tuple[TimeLike, float]] | None = None
    delivery_option: bool = False
    first_coupon: TimeLike | None = None
    last_coupon: TimeLike | None = None
    ex_coupon_days: int = 0
    settlement_days: int = 0
    business_day: str = "unadjusted"
    calendar: Calendar | str | Iterable[Any] | None = None

    _sign = Sign.USUALLY_POSITIVE
    _write = defined_in("lattice_fast.programs.bonds:write_bond")

    def __post_init__(self) -> None:
        self._store(
            maturity=as_time("maturity", self.maturity),
            issue=optional_time("issue", self.issue),
            called=optional_time("called", self.called),
            first_coupon=optional_time("first_coupon", self.first_coupon),
            last_coupon=optional_time("last_coupon", self.last_coupon),
            day_count=as_day_count("day_count", self.day_count),
            face=checks.positive("face", self.face),
            delivery_option=checks.flag("delivery_option", self.delivery_option),
            settlement_days=checks.integer("settlement_days", self.settlement_days, 0, 90),
        )
        self._store_business_days(self.business_day, self.calendar)
        if isinstance(self.coupon, Floating):
            coupon_times = self.coupon._times()
        else:
            self._store(coupon=piecewise.checked("coupon", self.coupon, checks.rate))
            coupon_times = piecewise.named_times("a coupon's time", self.coupon)
        dated = one_form([("maturity", self.maturity), *coupon_times])
        frequency = as_frequency("frequency", self.frequency, dated)
        ex_days = checks.integer("ex_coupon_days", self.ex_coupon_days, 0, 27 * max(12 // frequency, 1))
        self._store(frequency=frequency, ex_coupon_days=ex_days)
        if not dated:
            self._refuse_without_dates("day_count", "settlement_days", "business_day")
        self._check_stubs()
        self._check_sinking()
        self._check_options()

    def _check_stubs(self) -> None:
        if self.first_coupon is self.last_coupon is self.called is None:
            require_order("issue", self.issue, "maturity", self.maturity, strict=True)
            return
        if self.first_coupon is not None and self.issue is None:
            raise InputError(f"first_coupon is {show(self.first_coupon)} but there is no issue; pass issue too")
        for early, late, strict in (
            ("issue", "maturity", True),
            ("issue", "first_coupon", True),
            ("issue", "last_coupon", True),
            ("first_coupon", "last_coupon", False),
            ("first_coupon", "maturity", False),
            ("last_coupon", "maturity", True),
            ("issue", "called", True),
            ("called", "maturity", True),
        ):
            require_order(early, getattr(self, early), late, getattr(self, late), strict=strict)
        if self.first_coupon is not None:
            anchor = self.maturity if self.last_coupon is None else self.last_coupon
            require_on_cycle(self.first_coupon, anchor, self.frequency)

    def _check_sinking(self) -> None:
        if self.sinking is None and not self.delivery_option:
            return
        given: Any = () if self.sinking is None else self.sinking
        try:
            given = [(time, percent) for time, percent in (given.items() if hasattr(given, "items") else given)]
        except (TypeError, ValueError):
            raise InputError(f"sinking is {show(self.sinking)}; pass {{time: percent of face}}") from None
        if not given:
            self._store(sinking=None)
            if self.delivery_option:
                raise InputError("delivery_option is True but there is no sinking schedule; pass sinking too")
            return
        pairs = [(as_time("a sinking time", t), checks.positive("a sinking percent", p)) for t, p in given]
        pairs.sort(key=lambda pair: point(pair[0]))
        times = increasing_times("sinking", [time for time, _ in pairs])
        require_order("the last sinking time", times[-1], "maturity", self.maturity, strict=False)
        require_order("issue", self.issue, "the first sinking time", times[0], strict=True)
        total = sum(percent for _, percent in pairs)
        if total > 100 + 1e-9:
            raise InputError(f"sinking repays {total:g}% of face; pass percents that sum to at most 100")
        self._store(sinking=tuple(pairs))

    def _check_options(self) -> None:
        if self.called is not None and (self.call is None or isinstance(self.call.price, MakeWhole)):
            raise InputError(
                f"called is {show(self.called)}, but no call gives its price; pass call=European(date, price) too"
            )
        for name, exercise in (("call", self.call), ("put", self.put)):
            if exercise is None:
                continue
            check_exercise(name, exercise, "maturity", self.maturity)
            for term, time in () if self.issue is None else exercise._dates():
                require_order("issue", self.issue, f"{name} {term}", time, strict=False)
            if exercise.dirty and isinstance(exercise, American) and isinstance(self.coupon, Floating):
                raise InputError(
                    f"the {name} is American with dirty=True, so it turns on a Floating coupon that was set on an "
                    "earlier day, which a tree has forgotten; drop dirty, or use Bermudan"
                )
            if isinstance(exercise.price, MakeWhole):
                if name == "put" or isinstance(self.coupon, Floating):
                    raise InputError(
                        f"the {name} has a MakeWhole price, which only a fixed-rate bond's call may have"
                    )
                require_order("par_call", exercise.price.par_call, "maturity", self.maturity, strict=False)

    def _options(self) -> Options:
        return Options(self.call, self.put, self.maturity, embedded=True)

    def _description(self) -> str:
        return f"bond due {brief(self.maturity)}"


def check_plain_bond(name: str, bond: Bond) -> None:
    checks.instance(name, bond, Bond, "a Bond")
    for term in ("call", "put", "delivery_option", "settlement_days"):
        if getattr(bond, term):
            raise InputError(
                f"{name} has {term}={show(getattr(bond, term))}, which cannot be valued here; drop it"
            )
    if isinstance(bond.coupon, Floating):
        raise InputError(f"{name} has a Floating coupon, which cannot be valued here; pass a fixed-rate bond")


@dataclass(frozen=True, repr=False)
class BondOption(Instrument):
    """The right to buy ("call") or sell ("put") a fixed-rate bond at the exercise's price.

    >>> from lattice_fast import European
    >>> BondOption("put", Bond(9, 0), European(3, 63)).exercise.price
    63.0
    """

    kind: str
    bond: Bond
    exercise: Exercise

    _sign = Sign.NEVER_NEGATIVE
    _write = defined_in("lattice_fast.programs.bonds:write_bond_option")
    _europeans = defined_in("lattice_fast.calibration.europeans:of_bond_option")

    def __post_init__(self) -> None:
        checks.choice("kind", self.kind, ("call", "put"))
        check_plain_bond("bond", self.bond)
        check_exercise("exercise", self.exercise, "the bond's maturity", self.bond.maturity)
        if isinstance(self.exercise.price, MakeWhole):
            raise InputError(
                "the exercise has a MakeWhole price, which only a bond's call may have; pass a number"
            )

    def _options(self) -> Options:
        return Options.one(self.kind == "call", self.exercise, self.bond.maturity, embedded=False)

    def _is_european(self) -> bool:
        return isinstance(self.exercise, European)

    def _description(self) -> str:
        return f"{self.kind} on the {self.bond._description()}"
