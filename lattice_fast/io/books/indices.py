"""The index of a floating rate, from its name."""

import re
from functools import lru_cache

from lattice_fast.base.errors import InputError
from lattice_fast.instruments.coupons import SwapRate, SwapSpread
from lattice_fast.io.tables.numbers import plain
from lattice_fast.io.tables.options import quoted

_OVERNIGHT = "overnight|o n|ois|sofr(?:rate)?|sonia|e?str|ester|tonar?|saron|corra|[ae]onia|sora|effr|fed ?funds"
_TERM = "term|tsfr|[a-z]*ibor|bbsw|bkbm|cdor|bsby|tiie|t ?bills?"
_SWAP = "cms|cmt|(?:mid ?)?swaps?|ust|treasury|constant maturity|goc|gilt"
_FILLER = re.compile(r"\b(?:usd?|eur|gbp|jpy|chf|cad|aud|sgd|cme|ice|rate|index|daily|in arrears|compound\w*)\b")
_YEARS, _MONTHS = "y|yrs?|years?", "m|mos?|mths?|months?"


def _tokens(text: str) -> str:
    """Words and numbers apart, less those that say nothing of the kind of rate."""
    text = " ".join(re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?|\+", text))
    return " ".join(_FILLER.sub("", text).split())


def _swap_years(text: str) -> float | None:
    # A swap against an overnight rate, as in "5Y SOFR swap", is still a swap.
    rest, named = re.subn(rf"\b(?:{_SWAP})\b", "", _tokens(text))
    rest = re.sub(rf"\b(?:{_OVERNIGHT}|[a-z]*ibor)\b", "", rest) if named else rest
    match = re.fullmatch(rf"([\d.]+)(?: (?:{_YEARS})){'?' * bool(named)}", rest.strip())
    return float(match[1]) if match else None


@lru_cache(maxsize=256)
def _parsed(text: str) -> str | tuple[float, ...] | None:
    """The kind of rate, or the years of one or two swap rates."""
    text = plain(text[:100])
    if years := _swap_years(text):
        return (years,)
    if slope := re.fullmatch(r"(?:cms ?)?(\d+)s(\d+)s", text):
        return float(slope[2]), float(slope[1])
    for sign in re.finditer("-|minus", text):
        if (long := _swap_years(text[: sign.start()])) and (short := _swap_years(text[sign.end() :])):
            return long, short
    tokens = _tokens(text)
    if re.fullmatch(rf"(?:(?:{_OVERNIGHT}) ?)+", tokens):
        return "overnight"
    rest = re.sub(rf"\b\d+ (?:{_MONTHS})\b|\b1 (?:{_YEARS})\b", "", tokens, count=1)
    # A further number is a margin or a second rate. "3M SOFR" may be either kind, and is neither.
    if re.search(rf"[\d+]|\b(?:{_SWAP})\b", rest):
        return None
    if "compound" in text:
        return "overnight" if re.fullmatch(_OVERNIGHT, rest.strip()) else None
    return "term" if re.search(rf"\b(?:{_TERM})\b", rest) or (tokens and not rest) else None


def is_index(text: str) -> bool:
    return _parsed(text) is not None


def index_named(text: str) -> str | SwapRate | SwapSpread:
    """As `Floating` takes it.

    >>> [index_named(text) for text in ("SOFR", "3M Term SOFR", "5Y CMT", "CMS10-CMS2")]
    ['overnight', 'term', SwapRate(tenor=5.0), SwapSpread(long=10.0, short=2.0)]
    """
    found = _parsed(text)
    if found is None:
        raise InputError(
            f"{quoted(text)} does not say which kind of rate it is; write term, overnight, or a name such as "
            "SOFR, Term SOFR, CMS10 or CMS10-CMS2, or rename the column if it is your own"
        )
    if isinstance(found, str):
        return found
    return SwapRate(found[0]) if len(found) == 1 else SwapSpread(found[0], found[1])


@lru_cache(maxsize=256)
def term_months(text: str) -> int | None:
    """The length of a term rate whose name gives one."""
    match = re.search(rf"\b(\d+) (?:{_MONTHS})\b", _tokens(plain(text[:100])))
    return int(match[1]) if match and _parsed(text) == "term" else None
