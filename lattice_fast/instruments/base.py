"""What all contracts share, and what each must declare."""

import datetime as dt
import enum
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

from lattice_fast.base import checks
from lattice_fast.base.declaring import Declaring
from lattice_fast.base.errors import InputError
from lattice_fast.base.terms import show
from lattice_fast.dates.calendars import BUSINESS_DAY_RULES, as_calendar
from lattice_fast.instruments.exercise import Exercise, Exercises


class Sign(enum.Enum):
    """Whether a contract's value can be negative."""

    NEVER_NEGATIVE = enum.auto()
    """An option. Its value is floored at zero, as a correction far in a tail can take it just below."""
    USUALLY_POSITIVE = enum.auto()
    """A bond or its future. It has durations and a positive quote, but no floor: a coupon can be negative."""
    EITHER = enum.auto()
    """A swap. It has no floor and no durations, and may be quoted below zero."""


class Options(NamedTuple):
    """The rights in a contract. The right to receive a fixed rate is a call, and the right to pay it a put."""

    call: Exercises
    put: Exercises
    maturity: object
    """Of what they are options on."""
    embedded: bool
    """Whether the contract runs to `maturity` if they lapse."""

    @classmethod
    def one(cls, is_call: bool, exercise: Exercise | None, maturity: object, *, embedded: bool) -> "Options":
        return cls(exercise, None, maturity, embedded) if is_call else cls(None, exercise, maturity, embedded)


class Instrument(Declaring, abstract=True):
    """The base of all contracts."""

    _required: ClassVar[Mapping[str, str]] = {
        "_sign": "a Sign: whether its value can be negative",
        "_write": "a method that takes a Context and returns its Program",
    }
    _sign: ClassVar[Sign]
    _write: ClassVar[Callable[..., Any]]
    _europeans: ClassVar[Callable[..., Any]]

    def _options(self) -> Options | None:
        """For `exercise_profile`, which refuses a contract that gives none."""
        return None

    def _is_european(self) -> bool:
        """Whether it can be quoted as a volatility. If so it needs `_europeans`: see `calibration.europeans`."""
        return False

    def _description(self) -> str:
        """A few words, for messages."""
        return type(self).__name__

    def _store_business_days(self, business_day: object, calendar: object) -> None:
        rule = checks.choice("business_day", business_day, BUSINESS_DAY_RULES)
        if calendar is not None and rule == "unadjusted" and not self._counts_business_days():
            raise InputError(
                "calendar is given but nothing uses it; pass business_day='following' too, or drop calendar"
            )
        self._store(calendar=as_calendar(calendar))

    def _counts_business_days(self) -> bool:
        """Whether a term other than `business_day` needs the calendar."""
        return False

    def _refuse_without_dates(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) != getattr(type(self), name):
                raise InputError(
                    f"{name} is {show(getattr(self, name))}, which has no meaning with times in years; "
                    f"give the times as dates, or drop {name}"
                )


def sign_of(instrument: Instrument) -> Sign:
    return instrument._sign


def program_of(instrument: Instrument, context: object) -> Any:
    """`Context` and `Program` are types of a higher layer."""
    return instrument._write(context)


def options_of(instrument: Instrument) -> Options | None:
    return instrument._options()


def is_european(instrument: Instrument) -> bool:
    return instrument._is_european()


def europeans_of(instrument: Instrument, name: str, curve: object) -> Any:
    """The `Europeans` of an instrument that `is_european`. Errors call it `name`."""
    return instrument._europeans(name, curve)


def describe(instrument: Instrument) -> str:
    return instrument._description()


def brief(time: object) -> str:
    """A time, for a description."""
    return time.isoformat() if isinstance(time, dt.date) else f"{time:g}"
