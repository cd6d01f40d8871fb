"""What all contracts share."""

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.base.terms import Terms, show
from lattice_fast.dates.calendars import BUSINESS_DAY_RULES, as_calendar


class Instrument(Terms):
    """The base of all contracts."""

    def _store_business_days(self, business_day: object, calendar: object) -> None:
        rule = checks.choice("business_day", business_day, BUSINESS_DAY_RULES)
        if calendar is not None and rule == "unadjusted" and not getattr(self, "settlement_days", 0):
            raise InputError(
                "calendar is given but nothing uses it; pass business_day='following' too, or drop calendar"
            )
        self._store(calendar=as_calendar(calendar))

    def _refuse_without_dates(self, *names: str) -> None:
        for name in names:
            if getattr(self, name) != getattr(type(self), name):
                raise InputError(
                    f"{name} is {show(getattr(self, name))}, which has no meaning with times in years; "
                    f"give the times as dates, or drop {name}"
                )
