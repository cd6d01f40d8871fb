"""The columns of a book: which heading stands for which term."""

import difflib
import re
from typing import NamedTuple

from lattice_fast.base.errors import InputError
from lattice_fast.io.tables.labels import words
from lattice_fast.io.tables.table import Table


def _option_terms(side: str) -> dict[str, str]:
    return {
        f"{side}_start": f"first {side} date, first {side}, next {side} date, next {side}, {side} date, "
        f"{side} start date, {side} from, {side}able from, nxt {side} dt, first {side} dt, {side} dt",
        f"{side}_price": f"first {side} price, next {side} price, {side} px, nxt {side} px, {side} strike",
        f"{side}_style": f"{side} type, {side} exercise",
        f"{side}_end": f"last {side} date, {side} end date, {side} until",
        f"{side}_dates": "",
        f"{side}_schedule": f"{side} prices, {side} sched",
        f"{side}_frequency": f"{side} freq",
        f"{side}_notice_days": f"{side} notice",
        f"{side}_notice_business_days": f"{side} notice bus days, {side} notice bd",
        f"{side}_accretion_rate": "",
        f"{side}_dirty": "",
    }


# Each term's other spellings, the best first. Case, spaces and punctuation do not count.
_BOND_TERMS = {
    "id": "trade id, bond id, security id, instrument id, deal id, identifier, cusip, isin, sedol, figi, wkn, "
    "security, bond, name, ticker",
    "type": "instrument type, product type, trade type, instrument, product, kind",
    "coupon": "coupon rate, cpn, cpn rate, annual coupon, interest rate, kupon",
    "maturity": "maturity date, mat date, maturity dt, final maturity, matures, mat, redemption date, end date, "
    "termination date, years to maturity, time to maturity, fälligkeit, end",
    "frequency": "freq, coupon frequency, coupon freq, cpn freq, payment frequency, pay freq, coupons per year, "
    "payments per year, fixed frequency",
    "day_count": "day count convention, day count basis, dcc, daycounter, accrual basis, fixed day count, basis",
    "face": "face value, face amount, par amount, par value, principal, nominal, par, amount",
    "price": "clean price, market price, mkt price, px last, last price, mid price, px, quote, kurs",
    "spread": "pricing spread, discount spread, credit spread",
    "issue": "dated date, accrual start, interest accrual date, issue date, issued, issue dt",
    "first_coupon": "first coupon date, first cpn dt",
    "last_coupon": "last coupon date, penultimate coupon date",
    "coupon_schedule": "step up, step ups, step up schedule, coupon steps",
    "sinking": "sinking schedule, sinking fund, sinking fund schedule, sink schedule",
    "delivery_option": "",
    "callable": "is callable, call flag",
    "make_whole": "make whole spread, mw spread",
    "make_whole_convention": "mw convention",
    "par_call": "par call date",
    "par_call_price": "",
    "called": "called date, called on, called dt",
    "accretion_rate": "accretion yield, accreted rate, accreting rate",
    "redemption": "redemption price, redemption at maturity",
    "notice_days": "notice, notice period",
    "notice_business_days": "notice bus days, notice bd, business days notice",
    "reset_date": "first reset date, first reset, reset dt, reset at, float start date, floating start date, "
    "float start, floating start, fixed to float date, fixed until",
    "reset_coupon": "coupon after reset",
    "reset_frequency": "reset freq",
    "reset_day_count": "",
    "reset_every": "resets every",
    "index": "floating index, float index, rate index, reset index, floating rate index, reference index, "
    "reference rate",
    "index_frequency": "",
    "margin": "quoted margin, floating spread, float spread, floater spread, reset spread",
    "cap": "cap rate, coupon cap, cap strike",
    "floor": "floor rate, coupon floor, floor strike",
    "gearing": "leverage",
    "fixing": "current fixing, last fixing",
    "range_low": "",
    "range_high": "",
    "ex_coupon_days": "ex dividend days, ex div days",
    "ex_coupon_business_days": "ex dividend business days, ex div business days",
    "end_of_month": "eom, end of month rule, eom rule",
    "settlement_days": "settle days, settlement lag",
    "business_day": "business day convention, bdc",
    "calendar": "holiday calendar",
    **_option_terms("call"),
    **_option_terms("put"),
}
_DERIVATIVE_TERMS = {
    "side": "pay receive, payer receiver, pay rec, direction",
    "start": "start date, effective date, effective, swap start",
    "tenor": "swap tenor, term, years",
    "rate": "fixed rate, swap rate",
    "strike": "strike rate",
    "notional": "notional amount",
    "expiry": "expiry date, expiration, expiration date, option expiry, exercise date, exercise start",
    "exercise_style": "style, exercise, exercise type, option style",
    "exercise_end": "last exercise date",
    "exercise_dates": "",
    "exercise_frequency": "",
    "floating_frequency": "float frequency, float freq, floating freq",
    "floating_day_count": "float day count",
    "floating_business_day": "float business day, floating business day convention, floating bdc, float bdc",
    "exercise_fee": "",
    "cancel_fee": "cancellation fee, termination fee, break fee, call fee",
    "cancelled_by": "",
}
TERMS = _BOND_TERMS | _DERIVATIVE_TERMS

# In a book of bonds alone these name a bond's terms, and the other words of a swap, such as side, are the user's.
_IN_BONDS = {
    "rate": "coupon",
    "notional": "face",
    "start": "issue",
    "tenor": "maturity",
    "exercise_style": "call_style",
}
# These words have everyday meanings too: where no cell fits the term, the column is the user's own.
LOOSE = frozenset(("style", "exercise", "basis", "issue", "issued", "cap", "leverage", "sinkingfund", "stepup"))

_UNIT_WORDS = re.compile(r" (?:in )?(?:pct|percent|bps?|decimal|years|yrs|months|usd|eur|gbp|per 100)$")
_NUMBERED = re.compile(
    r"(call|put|sink(?:ing)?|step(?:up)?|coupon)(\d*)(date|price|amount|percent|rate|coupon)(\d*)"
)
_SCHEDULES = {"call": "call_schedule", "put": "put_schedule", "sink": "sinking"}
_EVERYDAY = frozenset(("issuer", "rating", "date", "state", "notes", "cleanprice", "coupontype", "pricedate"))


def key(heading: str) -> str:
    return _UNIT_WORDS.sub("", words(re.sub(r"(?<=\w) ?[(\[].*", "", heading[:200]))).replace(" ", "")


_SPELLINGS = {
    words(spelling).replace(" ", ""): (term, rank)
    for term, others in TERMS.items()
    for rank, spelling in enumerate([term, *filter(None, others.split(", "))])
}


class Header(NamedTuple):
    row: int
    names: list[str]
    """Every column's heading, made unique."""
    candidates: dict[str, list[int]]
    """The columns that may hold each term, the best spelling first."""
    numbered: dict[str, list[tuple[int, int]]]
    """Schedules spread over columns such as call_date_1 and call_price_1."""


def find_header(table: Table) -> Header:
    """The row, among the first, that names the most terms."""

    def terms(k: int) -> set[str]:
        return {_SPELLINGS[word][0] for word in map(key, table.rows[k]) if word in _SPELLINGS}

    row = max(range(min(len(table.rows), 200)), key=lambda k: len(terms(k)))
    cells, found = table.rows[row], terms(row)
    for wanted, others in (
        ("maturity", {"tenor"}),
        ("coupon", {"coupon_schedule", "margin", "rate", "strike", "type"}),
    ):
        if wanted not in found and not found & others:
            near = [cell for cell in cells if misspelt(cell) == wanted]
            raise InputError(
                f"there is no column {wanted!r} in the header ({table.place(row)}); "
                + (
                    f"rename {near[0]!r} if that is it"
                    if near
                    else "a book has the columns id, coupon and maturity"
                )
            )
    ranked: dict[str, list[tuple[int, int]]] = {}
    halves: dict[tuple[str, int], dict[bool, int]] = {}
    names: dict[str, None] = {}
    for c, cell in enumerate(cells):
        names[cell if cell and cell not in names else f"{cell or 'column'} #{c + 1}"] = None
        if key(cell) in _SPELLINGS:
            term, rank = _SPELLINGS[key(cell)]
            # As in "Notice (business days)", whose brackets are no part of its key.
            if re.search(r"\b(?:business|bus|working|bd)\b", words(cell)) and f"{term[:-4]}business_days" in TERMS:
                term = f"{term[:-4]}business_days"
            ranked.setdefault(term, []).append((rank, c))
        elif (match := _NUMBERED.fullmatch(key(cell))) and (match[2] or match[4]):
            term = _SCHEDULES.get(match[1][:4], "coupon_schedule")
            halves.setdefault((term, int(match[2] or match[4])), {})[match[3] == "date"] = c
    numbered: dict[str, list[tuple[int, int]]] = {}
    for (term, _), pair in sorted(halves.items()):
        if len(pair) == 2:
            numbered.setdefault(term, []).append((pair[True], pair[False]))
    names_list = list(names) + [f"column #{c + 1}" for c in range(len(names), len(cells))]
    return Header(row, names_list, {term: [c for _, c in sorted(cs)] for term, cs in ranked.items()}, numbered)


def for_bonds(candidates: dict[str, list[int]]) -> dict[str, list[int]]:
    after_reset = ("floating_frequency", "floating_day_count") if "reset_date" in candidates else ()
    kept = {term: columns for term, columns in candidates.items() if term in _BOND_TERMS or term in after_reset}
    for term, meant in _IN_BONDS.items():
        if term in candidates:
            kept.setdefault(meant, candidates[term])
    return kept


def misspelt(heading: str) -> str | None:
    """The term that an unknown heading nearly spells."""
    word = key(heading)
    if word in _SPELLINGS or word in _EVERYDAY or len(word) < 4:
        return None
    swapped = [
        spelling for spelling in _SPELLINGS if len(spelling) == len(word) and sorted(spelling) == sorted(word)
    ]
    close = swapped or difflib.get_close_matches(word, _SPELLINGS, 1, 0.86 if len(word) > 5 else 0.8)
    return _SPELLINGS[close[0]][0] if close else None
