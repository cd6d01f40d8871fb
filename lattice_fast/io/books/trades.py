"""A row of a book as an instrument."""

import datetime as dt
import re
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import Any

from lattice_fast.base.errors import InputError
from lattice_fast.dates.calendars import Calendar
from lattice_fast.dates.piecewise import Piecewise, Stepped
from lattice_fast.dates.times import Time, tenor_time
from lattice_fast.instruments.base import Instrument
from lattice_fast.instruments.bonds import Bond
from lattice_fast.instruments.coupons import Floating
from lattice_fast.instruments.exercise import American, Bermudan, European, Exercise, MakeWhole
from lattice_fast.instruments.swaps import Cap, Collar, Floor, Swap, Swaption
from lattice_fast.io.books.rows import Row, RowError, entries, in_order, is_schedule
from lattice_fast.io.tables.labels import parse_label, tenor_years, words
from lattice_fast.io.tables.options import quoted

DERIVATIVES = ("swaption", "swap", "collar", "cap", "floor")
BONDS = ("floater", "zero", "bond")

_TYPES = {
    "swaption": "swaptions?",
    "floater": "floater|frn|floating",
    "zero": "zero|zcb",
    "bond": "bonds?|notes?|callable|putt?able|bullet|fixed(?!.*swap)|step ?up|sinker|corp(?:orate)?"
    "|agency|muni(?:cipal)?|treasury|govt|government|mtn",
    "swap": "swaps?|irs",
    "collar": "collars?",
    "cap": "caps?(?! floor)",
    "floor": "(?<!cap )floors?",
}
STYLES = {
    word: style
    for style, spellings in {
        "american": "american a am amer continuous anytime",
        "bermudan": "bermudan bermuda b berm discrete",
        "european": "european e eu euro onetime",
        "listed": "listed",
        "make_whole": "makewhole mw",
        "none": "no n nc bullet noncallable",
    }.items()
    for word in spellings.split()
}
_SIDES = dict.fromkeys(("payer", "pay", "p", "payfixed"), "payer") | dict.fromkeys(
    ("receiver", "receive", "rec", "r", "receivefixed"), "receiver"
)
_RULES = {"f": "following", "mf": "modified_following", "modfollowing": "modified_following", "p": "preceding"}
_CALLABLE = re.compile(r"(?<!non)(?<!non.)(?<!not )callable", re.IGNORECASE)


@lru_cache(maxsize=256)
def type_named(text: str) -> str | None:
    text = words(text)
    if re.search(r"\b(?:option|future)s?\b", text):
        return None
    return next((kind for kind, pattern in _TYPES.items() if re.search(rf"\b(?:{pattern})\b", text)), None)


def build(row: Row, default: str) -> Instrument:
    """The row's instrument. `default` is the type of a row that names none."""
    written = row.cells.pop("type", default)
    kind = type_named(written)
    if kind is None:
        raise RowError(
            "type", f"{quoted(written)} is not a type; write one of {', '.join(BONDS[::-1] + DERIVATIVES)}"
        )
    if kind in ("swap", "swaption"):
        # "Bermudan payer swaption" gives three terms at once.
        for word in words(written).split():
            for term, allowed in (
                ("side", ("payer", "receiver")),
                ("exercise_style", ("american", "bermudan", "european")),
            ):
                if word in allowed:
                    row.cells.setdefault(term, word)
    flagged = row.cells.pop("callable", "").lower() in ("y", "yes", "true", "1", "callable")
    filled = list(row.cells)
    try:
        instrument = (_bond if kind in BONDS else _swap if "swap" in kind else _strip)(row, kind)
    except InputError as error:
        raise _blamed(error, filled, "maturity") from None
    if isinstance(instrument, Bond) and instrument.call is None and (flagged or _CALLABLE.search(written)):
        raise RowError(
            "callable" if flagged else "type", "the bond is callable but has no call; fill in call_start"
        )
    for term, text in row.cells.items():
        if text != "0":
            raise RowError(term, f"{term} is {quoted(text)}, which this {kind} has no use for; clear it")
    return instrument


def _blamed(error: InputError, terms: Collection[str], fallback: str, prefix: str = "") -> RowError:
    """Pin an instrument's own error on the term that its message names first."""
    if isinstance(error, RowError):
        return error
    message = re.sub(r"\b(call|put) (start|at|end|dates)\b", r"\1_\2", str(error)).replace("_at ", "_start ")
    named = (prefix + word for word in re.findall(r"[a-z_]+", message.partition(";")[0]))
    near = (term for word in named for term in (word, f"{word.partition('_')[0]}_schedule") if term in terms)
    return RowError(next(near, fallback), message)


def _word(allowed: dict[str, str]) -> Callable[[str, str], str]:
    @lru_cache(maxsize=64)
    def read(term: str, text: str) -> str:
        if (word := words(text).replace(" ", "")) not in allowed:
            raise InputError(
                f"{quoted(text)} is not a {term}; write one of {', '.join(dict.fromkeys(allowed.values()))}"
            )
        return allowed[word]

    return read


_style, _side = _word(STYLES), _word(_SIDES)


def _text(term: str, text: str) -> str:
    return str(text)


def _snake(term: str, text: str) -> str:
    word = words(text).replace(" ", "_")
    return _RULES.get(word.replace("_", ""), word)


@lru_cache(maxsize=64)
def _calendar(term: str, text: str) -> Calendar:
    return Calendar(str(text))


def _stepped(row: Row, read: Callable[[str, str], float]) -> Callable[[str, str], Stepped]:
    """A reader of a number, or of a first value and its changes: "4%; 2030-06-15=5%"."""

    def stepped(term: str, text: str) -> Stepped:
        if not is_schedule(text):
            return read(term, text)
        (first, value), *changes = entries(text) or [("", "")]
        if value or not all(value for _, value in changes):
            raise InputError(f"{quoted(text)} is not a first value and its changes; write it as 4; 2030-06-15=5")
        return _steps(
            read(term, first), in_order([(row.dialect.time(term, t), read(term, v)) for t, v in changes])
        )

    return stepped


def _steps(first: float, changes: list[tuple[Time, float]]) -> Stepped:
    return (
        Piecewise([time for time, _ in changes], [first, *(value for _, value in changes)]) if changes else first
    )


def _exercise(row: Row, prefix: str, start_term: str, default: str, *, priced: bool) -> Exercise | None:
    """The option that the columns beginning with `prefix` describe, if they describe one."""
    read = row.dialect
    given = [term for term in row.cells if term.startswith(prefix) or term == start_term]
    whole = priced and prefix == "call_" and "make_whole" in row.cells
    if not whole and not given:
        return None
    if not whole and set(given) <= {f"{prefix}notice_days", f"{prefix}dirty"}:
        # These are often filled down a whole column, and without an option they change nothing.
        row.options(**{term: read.flag if term.endswith("dirty") else read.whole for term in given})
        return None
    style = row.take(f"{prefix}style", _style)
    if style == "none":
        return None
    start = row.take(start_term, read.time)
    dates = row.take(f"{prefix}dates", lambda term, text: [read.time(term, time) for time, _ in entries(text)])
    terms: dict[str, Any] = {
        name: row.take(prefix + name, reader)
        for name, reader in (
            ("end", read.time),
            ("frequency", read.frequency),
            ("notice_days", read.whole),
            ("dirty", read.flag),
        )
        if prefix + name in row.cells
    }
    if "notice_days" not in terms and "notice_days" in row.cells:
        terms["notice_days"] = Row({"notice_days": row.cells["notice_days"]}, read).take("notice_days", read.whole)
    price, listed = _exercise_price(row, prefix, start, whole) if priced else (None, [])
    if style == "make_whole" and not whole:
        raise RowError(f"{prefix}style", "the style is make-whole but make_whole is empty; fill in its spread")
    if style == "listed" and not (dates := dates or listed):
        raise RowError(f"{prefix}style", f"the style is listed but no dates are; fill in {prefix}dates")
    if listed and not dates and start is None:
        start = listed[0]
    if start is None and not dates and not whole and not (style and (price is not None or not priced)):
        raise RowError(
            given[0],
            f"{given[0]} is given but {start_term} is empty; fill it in, with a past date if the option is "
            f"already open, or clear {given[0]}",
        )
    style = style or ("bermudan" if dates or "frequency" in terms else default)
    try:
        if style in ("bermudan", "listed"):
            return Bermudan(None if dates and start in dates[:1] else start, price, dates=dates, **terms)
        unusable = ["dates"] * bool(dates) + [
            t for t in terms if t == "frequency" or (t, style) == ("end", "european")
        ]
        if unusable or (style == "european" and len(listed) > 1):
            term = prefix + (unusable[0] if unusable else "schedule")
            raise RowError(
                term, f"the style is {style}, which has no use for {term}; clear it or change the style"
            )
        if style != "european":
            return American(start, price, **terms)
        if start is None:
            raise RowError(start_term, f"{start_term} is missing, which a european option needs; fill it in")
        return European(start, price, **terms)
    except InputError as error:
        raise _blamed(error, given, given[0] if given else "make_whole", prefix) from None


def _exercise_price(row: Row, prefix: str, start: Time | None, whole: bool) -> tuple[Any, list[Time]]:
    """The price, and the times of its schedule."""
    read = row.dialect
    if whole:
        spread = row.need("make_whole", read.rate)
        if row.cells.get("call_price") and row.take("call_price", read.price) != 100:
            raise RowError("call_price", "a make-whole call sets its own price; clear call_price or make_whole")
        return MakeWhole(spread, par_call=row.take("par_call", read.time)), []
    price = row.take(f"{prefix}price", read.price)
    steps = row.schedule(f"{prefix}schedule", read.price)
    if not steps:
        return price, []
    times = [time for time, _ in steps]
    if start is not None and type(start) is type(times[0]) and (start, 0) < (times[0], 0):
        if price is None:
            raise RowError(
                f"{prefix}price", f"{prefix}start is before the schedule, so fill in the price until then"
            )
        return _steps(price, steps), [start, *times]
    if price is not None and price not in [value for _, value in steps]:
        raise RowError(
            f"{prefix}price", f"{prefix}price is {price:g}, which is not in {prefix}schedule; clear one"
        )
    return _steps(steps[0][1], steps[1:]), times


def _coupon(row: Row, kind: str) -> Stepped | Floating:
    read = row.dialect
    rate = _stepped(row, read.rate)
    term = row.either("coupon", "rate")
    if row.cells.get(term, "").lower() in ("float", "floating", "frn"):
        kind, _ = "floater", row.cells.pop(term)
    if kind == "floater" or (term not in row.cells and "margin" in row.cells):
        if "margin" not in row.cells:
            raise RowError(
                "margin", "a floater needs margin, its spread over the index; fill it in, with 0 for none"
            )
        if term in row.cells:
            raise RowError(term, f"a floater has no fixed {term}; clear it, and put the running index in fixing")
        terms = row.options(cap=rate, floor=rate, gearing=_stepped(row, read.amount), fixing=read.rate)
        within = row.take("range_low", rate), row.take("range_high", rate)
        return Floating(row.need("margin", rate), within=None if within == (None, None) else within, **terms)
    steps = row.schedule("coupon_schedule", read.rate)
    if steps:
        first = row.take(term, read.rate)
        return _steps(steps[0][1], steps[1:]) if first is None else _steps(first, steps)
    stated = row.take(term, read.rate) if kind == "zero" else None
    if stated:
        raise RowError(term, f"a zero pays no coupon; clear {term} or change the type")
    return 0.0 if kind == "zero" else row.need(term, rate)


def _maturity(row: Row, start: Time | None) -> Time:
    """The maturity, or the tenor from the start. Where both are given they must agree to within a month."""
    if "tenor" not in row.cells:
        return row.need("maturity", row.dialect.time)

    def end(term: str, text: str) -> Time:
        label = parse_label(text)
        years = tenor_years(label.key) if label and isinstance(label.key, str) and not label.family else None
        length = row.dialect.time(term, text) if years is None else years
        if isinstance(length, dt.date) or length <= 0:
            raise InputError(f"{quoted(text)} is not a length of time; write one such as 10Y")
        return (
            tenor_time(term, f"{12 * length:.9f}M", start) if isinstance(start, dt.date) else (start or 0) + length
        )

    implied, stated = row.need("tenor", end), row.take("maturity", row.dialect.time)
    if stated is not None and type(stated) is type(implied) and start is not None:
        gap: Any = stated - implied  # type: ignore[operator]
        if abs(gap.days / 365 if isinstance(gap, dt.timedelta) else gap) > 1 / 12:
            raise RowError("tenor", f"the tenor ends at {implied}, but maturity is {stated}; clear one")
    return implied if stated is None else stated


def _conventions(row: Row) -> dict[str, Any]:
    return row.options(frequency=row.dialect.frequency, day_count=_text, business_day=_snake, calendar=_calendar)


def _bond(row: Row, kind: str) -> Bond:
    read = row.dialect
    issue = row.take(row.either("issue", "start"), read.time)
    maturity, coupon = _maturity(row, issue), _coupon(row, kind)
    if isinstance(coupon, float) and coupon < 0:
        raise RowError("coupon", f"the coupon is {coupon:.3%}; a fixed coupon cannot be negative: correct it")
    if coupon == 0 and row.cells.get("frequency", "").lower() in ("0", "z", "zero", "once", "at maturity"):
        del row.cells["frequency"]
    terms = _conventions(row) | row.options(
        first_coupon=read.time,
        last_coupon=read.time,
        delivery_option=read.flag,
        ex_coupon_days=read.whole,
        settlement_days=read.whole,
    )
    if (face := row.take(row.either("face", "notional"), read.amount)) is not None:
        terms["face"] = face
    if "exercise_style" in row.cells and "call_start" in row.cells and "call_style" not in row.cells:
        row.cells["call_style"] = row.cells.pop("exercise_style")
    call = _exercise(row, "call_", "call_start", "american", priced=True)
    put = _exercise(row, "put_", "put_start", "american", priced=True) if row.cells else None
    row.take("notice_days", read.whole)
    sinking = row.schedule("sinking", read.amount) or None
    return Bond(maturity, coupon, issue=issue, call=call, put=put, sinking=sinking, **terms)


def _periodic(row: Row, start: Time | None) -> dict[str, Any]:
    """The terms that swaps and caps share. `start` serves where the row has none."""
    read = row.dialect
    given = row.take(row.either("start", "issue"), read.time)
    start = start if given is None else given
    maturity = _maturity(row, start)
    if start is None and isinstance(maturity, dt.date):
        raise RowError("start", "start is missing; fill in the date on which the first period begins")
    terms = _conventions(row) | row.options(fixing=read.rate)
    if (notional := row.take(row.either("notional", "face"), _stepped(row, read.amount))) is not None:
        terms["notional"] = notional
    return {"start": start or 0.0, "maturity": maturity, **terms}


def _swap(row: Row, kind: str) -> Swap | Swaption:
    read = row.dialect
    rate = _stepped(row, read.rate)
    exercise = _exercise(row, "exercise_", "expiry", "european", priced=False) if kind == "swaption" else None
    first = [time for _, time in exercise._dates()[:1]] if exercise else []
    terms = _periodic(row, *(first or [None])) | row.options(  # type: ignore[arg-type]
        floating_frequency=read.frequency, floating_day_count=_text, index=_snake, cancelled_by=_snake
    )
    if "margin" in row.cells:
        terms["floating_spread"] = row.take("margin", rate)
    if kind == "swap":
        terms["cancel"] = _exercise(row, "call_", "call_start", "bermudan", priced=False)
    notice = row.take("notice_days", read.whole) or 0
    swap = Swap(row.need("side", _side), rate=row.need(row.either("rate", "strike", "coupon"), rate), **terms)
    if kind == "swap":
        return swap
    return Swaption(swap, exercise or European(swap.start, notice_days=notice))


def _strip(row: Row, kind: str) -> Instrument:
    rate, terms = _stepped(row, row.dialect.rate), _periodic(row, None)
    if kind == "collar":
        return Collar(floor=row.need("floor", rate), cap=row.need("cap", rate), **terms)
    strike = row.need(row.either("strike", "rate", "coupon", kind), rate)
    return Cap(strike=strike, **terms) if kind == "cap" else Floor(strike=strike, **terms)
