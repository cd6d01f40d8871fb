"""Every day of real publishers' files gives back its own quotes. The files are read here with `csv` alone."""

import calendar
import csv
import datetime as dt
import math
import re
from pathlib import Path

import numpy as np
import pytest

from lattice_fast.io import read_curves

DATA = Path(__file__).parents[4] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the publishers' files are not part of the project")


def records(name, skip=0):
    return list(csv.DictReader((DATA / name).read_text(encoding="utf-8-sig").splitlines()[skip:]))


def months_on(day, months, month_end=False):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    last = calendar.monthrange(year, month + 1)[1]
    return dt.date(year, month + 1, last if month_end else min(day.day, last))


def par_yield(curve, months):
    day = curve.date
    end = months_on(day, int(months)) + dt.timedelta(round(30 * (months % 1)))
    if months < 6:
        years = (end - day).days / 365
        return (1 / curve.discount(years) - 1) / years
    month_end = (end + dt.timedelta(1)).day == 1
    dates = [months_on(end, -back, month_end) for back in range(int(months) + 6, -1, -6)]
    before, dates = [d for d in dates if d <= day][-1], [d for d in dates if d > day]
    factors = curve.discount(np.array([(date - day).days / 365 for date in dates]))
    unearned = (day - before).days / (dates[0] - before).days
    return 2 * (1 - factors[-1]) / (factors.sum() - unearned * factors[0])


@pytest.mark.parametrize(
    ("name", "skip", "form"),
    [
        ("ust_par_2025_1.5month.csv", 0, "%m/%d/%Y"),
        ("ust_par_2023_inverted.csv", 0, "%m/%d/%Y"),
        ("ust_par_2020_2021_near_zero.csv", 0, "%m/%d/%Y"),
        ("ust_par_gaps_1990_2003_2008_2010.csv", 0, "%m/%d/%Y"),
        ("ust_par_resaved_alphabetical_columns.csv", 0, "%m/%d/%Y"),
        ("fred_fredgraph_monthly_old_format.csv", 0, "%Y-%m-%d"),
        ("mof_jgbcme_all_cut.csv", 1, "%Y/%m/%d"),
    ],
)
def test_par_yields(name, skip, form):
    curves, days = read_curves(DATA / name), set()
    for record in records(name, skip):
        (_, written), *cells = record.items()
        day = dt.datetime.strptime(written, form).date()
        for heading, cell in cells:
            if heading != "DFF" and cell not in ("", ".", "-"):
                months = float(re.search(r"[\d.]+", heading)[0]) * (1 if "M" in heading else 12)
                assert abs(par_yield(curves[day], months) - float(cell) / 100) < 1e-11, (day, heading)
                days.add(day)
    assert set(curves) == days


def test_the_federal_reserves_three_forms_of_one_curve():
    name = "fed_gsw_feds200628_1961_head.csv"
    zeros, pars, fitted = (read_curves(DATA / name, kind=kind) for kind in (None, "par", "svensson"))
    rows, years = [row for row in records(name, 9) if row["SVENY01"] != "NA"], np.arange(1, 8)
    assert len(rows) == len(zeros)
    for row in rows:
        quotes = [float(row[f"SVENY{n:02}"]) / 100 for n in years]
        assert zeros[row["Date"]].zero_rate(years) == pytest.approx(quotes, abs=1e-14)
        # The file rounds its rates to four places of a percent.
        assert fitted[row["Date"]].zero_rate(years) == pytest.approx(quotes, abs=1e-6)
        assert par_yield(pars[row["Date"]], 60) == pytest.approx(float(row["SVENPY05"]) / 100, abs=1e-11)


def test_svensson_parameters():
    name = "ecb_aaa_svensson_params_2019_2023.csv"
    curves, rows = read_curves(DATA / name), records(name)
    assert len(rows) == len(curves)
    for row in rows:
        b0, b1, b2, b3, *taus = map(float, list(row.values())[2:])
        e1, e2 = (math.exp(-7 / tau) for tau in taus)
        f1, f2 = (1 - e1) * taus[0] / 7, (1 - e2) * taus[1] / 7
        rate = b0 + b1 * f1 + b2 * (f1 - e1) + b3 * (f2 - e2)
        assert curves[row["DATE"]].zero_rate(7) == pytest.approx(rate / 100, abs=1e-13)


def test_every_country_of_eiopa():
    name = "eiopa_rfr_no_va_resaved.csv"
    rows = records(name)
    for country in list(rows[0])[1:]:
        curve = read_curves(DATA / name, date="2023-03-31", column=country)["2023-03-31"]
        quotes = [float(row[country]) for row in rows]
        assert curve.zero_rate(np.arange(1, 151), compounding=1) == pytest.approx(quotes, abs=1e-13)
