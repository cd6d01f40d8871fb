"""When an option may be exercised, and at what price.

Exercise dates are payment dates; the decision falls `notice_days` calendar days earlier.
Prices are per 100 of the face outstanding, and clean unless `dirty=True`.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError, warn
from lattice_fast.base.terms import Terms
from lattice_fast.dates import piecewise
from lattice_fast.dates.piecewise import Piecewise
from lattice_fast.dates.schedules import as_frequency
from lattice_fast.dates.times import TimeLike, as_time, increasing_times, one_form, require_order

NamedTimes = list[tuple[str, object]]


@dataclass(frozen=True, repr=False)
class MakeWhole(Terms):
    """A call price: the greater of par and the remaining flows discounted at the curve plus `spread`.

    With `par_call`, the flows are those of a bond that matures then, and from then on the price is par.

    >>> American(price=MakeWhole(0.0025, par_call="2034-10-15"))
    American(price=MakeWhole(spread=0.0025, par_call='2034-10-15'))
    """

    spread: float
    _: KW_ONLY
    par_call: TimeLike | None = None

    def __post_init__(self) -> None:
        self._store(
            spread=checks.rate("make-whole spread", self.spread),
            par_call=optional_time("par_call", self.par_call),
        )


Price = float | Piecewise | MakeWhole | None


def optional_time(name: str, value: object) -> object:
    return None if value is None else as_time(name, value)


def _price(name: str, value: object) -> float:
    price = checks.non_negative(name, value)
    if 0 < price < 2:
        warn(f"{name} is {price:g}; exercise prices are per 100 of face: for {price:.0%} pass {100 * price:g}")
    return price


class Exercise(Terms):
    """The base of `European`, `Bermudan` and `American`."""

    price: Price
    notice_days: int
    dirty: bool

    def _validate(self, **times: object) -> None:
        terms = self.__dict__
        terms["notice_days"] = checks.integer("notice_days", self.notice_days, 0, 3660)
        terms["dirty"] = checks.flag("dirty", self.dirty)
        for name, time in times.items():
            terms[name] = optional_time(name, time)
        if isinstance(self.price, MakeWhole):
            if self.dirty:
                raise InputError("dirty is True, but a make-whole price is clean by its terms; drop dirty")
        elif self.price is not None:
            self._store(price=piecewise.checked("exercise price", self.price, _price))
        one_form(self._times())
        require_order("start", terms.get("start"), "end", terms.get("end"), strict=False)

    def _dates(self) -> NamedTimes:
        """The times that say when the option is exercised."""
        terms = self.__dict__
        if terms.get("dates"):
            return [("dates", time) for time in terms["dates"]]
        return [(name, terms[name]) for name in ("at", "start", "end") if terms.get(name) is not None]

    @property
    def _first(self) -> object:
        """The time before which there is no exercise, if the terms name one."""
        terms = self.__dict__
        return terms["dates"][0] if terms.get("dates") else terms.get("at", terms.get("start"))

    def _times(self) -> NamedTimes:
        if isinstance(self.price, MakeWhole):
            return [*self._dates(), ("par_call", self.price.par_call)]
        return self._dates() + piecewise.named_times("a price's time", self.price)


@dataclass(frozen=True, repr=False)
class European(Exercise):
    """Exercise on one date.

    >>> European("2030-01-15", 101, notice_days=30)
    European(at='2030-01-15', price=101.0, notice_days=30)
    """

    at: TimeLike
    price: Price = None
    _: KW_ONLY
    notice_days: int = 0
    dirty: bool = False

    def __post_init__(self) -> None:
        self._validate(at=as_time("at", self.at))


@dataclass(frozen=True, repr=False)
class Bermudan(Exercise):
    """Exercise on coupon dates from `start` to `end`, on `dates`, or `frequency` times a year from `start`.

    >>> Bermudan(5, Piecewise([6, 7], [102, 101, 100])).start
    5.0
    """

    start: TimeLike | None = None
    price: Price = None
    _: KW_ONLY
    end: TimeLike | None = None
    dates: Sequence[TimeLike] | None = None
    frequency: int | None = None
    notice_days: int = 0
    dirty: bool = False

    def __post_init__(self) -> None:
        if self.dates is not None:
            self._store(dates=increasing_times("dates", self.dates))
            if not self.dates:
                raise InputError("dates is empty; pass at least one exercise date, or no option")
            for name in ("start", "end", "frequency"):
                if getattr(self, name) is not None:
                    raise InputError(f"both dates and {name} are given; dates lists every exercise: drop one")
        self._validate(start=self.start, end=self.end)
        if self.frequency is not None:
            if self.start is None:
                raise InputError(
                    f"frequency is {self.frequency!r} but there is no start to count from; pass start"
                )
            self._store(frequency=as_frequency("frequency", self.frequency, isinstance(self.start, dt.date)))


@dataclass(frozen=True, repr=False)
class American(Exercise):
    """Exercise at any time from `start` (by default today) to `end` (by default maturity).

    >>> American("2030-06-15", 100)
    American(start='2030-06-15', price=100.0)
    """

    start: TimeLike | None = None
    price: Price = None
    _: KW_ONLY
    end: TimeLike | None = None
    notice_days: int = 0
    dirty: bool = False

    def __post_init__(self) -> None:
        self._validate(start=self.start, end=self.end)


def check_exercise(name: str, exercise: Exercise, last_name: str, last: object, *, up_to: bool = False) -> None:
    """Refuse an exercise that begins at or after `last`, or runs past it. `up_to` allows a beginning at it."""
    checks.instance(name, exercise, Exercise, "a European, a Bermudan or an American")
    for term, time in exercise._times():
        if time is not None and type(time) is not type(last):
            one_form([(last_name, last), (f"{name} {term}", time)])
    for k, (term, time) in enumerate(exercise._dates()):
        require_order(f"{name} {term}", time, last_name, last, strict=k == 0 and term != "end" and not up_to)
