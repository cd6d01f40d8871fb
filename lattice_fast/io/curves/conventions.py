"""Which of a file's curves to take, and how it is quoted: the kind of rate, the units and the compounding."""

import datetime as dt
import re
import statistics
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError, warn
from lattice_fast.io.curves.layouts import CurveFileLayout, Series
from lattice_fast.io.tables import labels as known
from lattice_fast.io.tables.labels import PARAMETERS, Convention, Label, compounding_named, kind_named, words
from lattice_fast.io.tables.numbers import Number, unit_named
from lattice_fast.io.tables.options import listing, option
from lattice_fast.io.tables.table import Table, doubt_percent

KINDS = {
    "discount": "discount factors",
    "zero": "zero rates",
    "par": "par yields",
    "svensson": "Svensson parameters",
}
"""In order of preference: the earlier a kind, the less must be assumed about it."""

_PERIODS = {1: "annual", 2: "semiannual", 4: "quarterly", 12: "monthly"}
_MOF_TENORS = {f"{years}Y" for years in (*range(1, 11), 15, 20, 25, 30, 40)}
_TOO_HIGH = 0.3
"""A rate that, as a decimal, is all but unknown."""


class Quoting(NamedTuple):
    kind: str
    units: str
    compounding: int | str
    phrase: str


def series_kind(series: Series) -> str | None:
    if series.label and series.label.convention:
        return series.label.convention.kind
    return "svensson" if series.label and series.label.key in PARAMETERS else kind_named(series.name)


def usable_series(layout: CurveFileLayout) -> list[Series]:
    found = [series for series in layout.series if series.strips]
    if not found:
        raise InputError("there are no quotes below the header; pass a file with at least one row of them")
    found = [series for series in found if (series_kind(series) or kind_named(layout.titles)) != "forward"]
    if not found:
        raise InputError(
            "it holds forward rates; pass par yields, zero rates, discount factors or Svensson parameters"
        )
    return found


def choose_series(found: list[Series], column: str | None, kind: str | None) -> Series:
    names = listing((repr(series.name) for series in found), 60)
    if column is not None:
        checks.instance("column", column, str, "a column's name")
        wanted = words(column)
        exact = [series for series in found if words(series.name) == wanted]
        found = exact or [series for series in found if wanted and f" {wanted} " in f" {words(series.name)} "]
        if not found:
            choices = f"with one of {names}" if names != "''" else "only for a file of several curves"
            raise InputError(f"it has no curve named {column!r}; pass {option('column')} {choices}")
    # One column alone, such as a policy rate, is no rival to a whole curve.
    found = [series for series in found if series.size != 1] or found
    if kind is not None:
        found = [series for series in found if series_kind(series) == kind] or found
    by_kind = {series_kind(series): series for series in found}
    if len(by_kind) == len(found) and (None not in by_kind or len(found) == 1):
        return next(by_kind[kind] for kind in (*KINDS, None) if kind in by_kind)
    names = listing((repr(series.name) for series in found), 60)
    raise InputError(f"it holds the curves {names}; choose one, as in {option('column', found[0].name)}")


def find_convention(layout: CurveFileLayout, series: Series, labels: Mapping[str, Label]) -> Convention | None:
    """The publisher's convention, from its series codes or else from the exact shape of its table."""
    if series.label and series.label.convention:
        return series.label.convention
    keys, titles = {label.key for label in labels.values()}, words(layout.titles)
    if all(re.fullmatch(r"[\d.]+ (?:mo|yr)|1[.,]5 month", " ".join(text.lower().split())) for text in labels):
        return known.TREASURY
    if keys == _MOF_TENORS or "国債金利情報" in titles or re.search(r"interest rate .*unit date$", titles):
        return known.MOF
    if re.search(r"\buk\b.*\bspot curve\b", titles):
        return known.ENGLAND
    whole_years = keys == set(map(float, range(1, len(keys) + 1)))
    if whole_years and ("eiopa" in titles or len(keys) == 150 or words(layout.maturity_heading) == "country"):
        return known.EIOPA
    return None


def as_compounding(value: int | str | None) -> int | str | None:
    """The keyword, which may also be a word such as "annual", or a number as the command passes it."""
    if isinstance(value, str):
        by_word = {word: count for count, word in _PERIODS.items()}
        value = int(value) if re.fullmatch("[0-9]{1,3}", value) else by_word.get(value.replace("-", ""), value)
    return None if value is None else checks.periods_a_year("compounding", value)


def find_kind(
    name: str, layout: CurveFileLayout, series: Series, convention: Convention | None, curve: Mapping[Label, float]
) -> tuple[str, str]:
    """The kind of quote and the ground for it. `curve` is one day's quotes, shortest first."""
    if kind := series_kind(series) or kind_named(layout.titles):
        return kind, "as labelled"
    if convention:
        return convention.kind, f"in the form of {convention.publisher}"
    values = list(curve.values())
    mend = option("kind", "par", "zero", "discount")
    if (
        len(values) > 2
        and 0.9 <= values[0] <= 1
        and values == sorted(set(values), reverse=True)
        and values[-1] > 0
    ):
        kind = "discount"
    elif all(isinstance(label.key, str) for label in curve):
        kind = "par"  # Tenors such as 3M and 10Y are how markets quote, and markets quote par yields.
    else:
        raise InputError(f"nothing says whether it holds par yields, zero rates or discount factors; pass {mend}")
    warn(f"{name}: its kind of rate is not stated, so it is read as {KINDS[kind]}; to settle it pass {mend}")
    return kind, "assumed"


def find_units(
    table: Table, numbers: Sequence[Number], said: Collection[str], convention: Convention | None
) -> str:
    """The units of the quotes that carry none: from the words of the file, else from the size of the quotes."""
    values = [number.value for number in numbers if number.unit is None and number.value]
    marked = {number.unit for number in numbers} - {None}
    named = next(filter(None, map(unit_named, said)), None)
    if not values:
        return named or ("bp" if marked == {"bp"} else "percent")
    mend = option("units", "percent", "decimal")
    sizes = sorted(map(abs, values))
    places = next((n for n in (2, 3) if all(round(size, n) == size for size in sizes)), 4)
    if named == "percent" and places == 4 and sizes[-1] < _TOO_HIGH:
        doubt_percent(table, sizes[-1])
    if named:
        return named
    if statistics.median(sizes) > 100:
        raise InputError(
            f"its quotes, such as {sizes[-1]:g}, are too large for percent; pass {option('units', 'bp')}"
        )
    # One value in twenty, so that a stray 4.5 does not turn a file of decimals into percent.
    often_high = sizes[-1 - len(sizes) // 20] >= _TOO_HIGH
    if (often_high and sizes[-1] >= 1) or sorted(values)[len(values) // 20] < -0.05:
        return "percent"
    if convention and (convention.units == "decimal" or often_high or places == 2):
        return convention.units
    if convention is known.MOF and places == 3:
        return convention.units
    if often_high or places == 2 or marked or sizes[-1] >= 1 or convention not in (None, known.TREASURY):
        raise InputError(
            f"its quotes, from {min(values):g} to {max(values):g}, may be percent or decimals; pass {mend}"
        )
    if places == 3:
        warn(f"{table.name}: the quote {sizes[-1]:g} is read as {sizes[-1]:.1%}; to settle the units pass {mend}")
    return "decimal"


def find_quoting(
    table: Table,
    layout: CurveFileLayout,
    series: Series,
    labels: Mapping[str, Label],
    numbers: Sequence[Number],
    curve: Mapping[Label, float],
    given: tuple[str | None, str | None, int | str | None],
) -> Quoting:
    """`given` holds the keywords kind, units and compounding."""
    kind, units, compounding = given
    convention = find_convention(layout, series, labels)
    kind, ground = (kind, "as asked") if kind else find_kind(table.name, layout, series, convention, curve)
    if (kind == "svensson") != (series_kind(series) == "svensson"):
        holds = "has no columns beta0 to tau2" if kind == "svensson" else "holds Svensson parameters"
        raise InputError(f"kind is {kind!r}, but it {holds}; drop {option('kind')}")
    if kind == "discount":
        if compounding is not None:
            raise InputError(f"discount factors have no compounding; drop {option('compounding')}")
        per_100 = bool(numbers) and statistics.median(number.value for number in numbers) > 10
        units = units or ("percent" if per_100 else "decimal")
        return Quoting(
            kind, units, "continuous", f"{KINDS[kind]} ({ground}) per {100 if units == 'percent' else 1}"
        )

    if units is not None and numbers and all(number.unit not in (None, units) for number in numbers):
        raise InputError(f"units is {units!r}, but every quote carries another unit; drop {option('units')}")
    first_label = next(iter(labels))
    units = units or find_units(table, numbers, (series.name, first_label, layout.titles), convention)
    compounding = compounding or compounding_named(series.name)
    if compounding is None and not (series.label and series.label.convention):
        compounding = compounding_named(layout.titles, title=True)
    if compounding is None and convention and convention.kind == kind:
        compounding = convention.compounding
    note = "" if compounding else " (the default: compounding= or --compounding sets another)"
    compounding = compounding or (2 if kind == "par" else "continuous")
    if kind == "par" and isinstance(compounding, str):
        raise InputError(
            f"par yields cannot have {compounding} compounding; give their coupons a year, as in "
            f"{option('compounding', 2)}"
        )
    period = compounding if isinstance(compounding, str) else _PERIODS.get(compounding, f"{compounding}-a-year")
    in_units = {"percent": "in percent", "decimal": "as decimals", "bp": "in basis points"}[units]
    return Quoting(kind, units, compounding, f"{KINDS[kind]} ({ground}), {in_units}, {period} compounding{note}")


def sort_key(label: Label, date: dt.date) -> float:
    """A maturity in years, near enough to sort by."""
    if isinstance(label.key, dt.date):
        return (label.key - date).days / 365
    if label.key in PARAMETERS:
        return PARAMETERS.index(str(label.key))
    return known.tenor_years(label.key) if isinstance(label.key, str) else label.key
