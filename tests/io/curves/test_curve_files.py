"""The shapes of curve files. The figures are made up; the headers follow each publisher's."""

import datetime as dt
import io
import pickle

import numpy as np
import pytest

from lattice_fast import Curve, FitError, InputError, LatticeWarning
from lattice_fast.io import read_curves

DAY, EVE = dt.date(2025, 9, 26), dt.date(2025, 9, 25)
TREASURY = "Date,1 Mo,1.5 Month,1 Yr,10 Yr\n09/26/2025,4.22,4.20,3.67,4.20\n09/25/2025,4.24,,3.68,4.18\n"
RATES = [0.0367, 0.0376, 0.042]
MIXED = [0.01, 0.0367, 0.0376, 0.04, 0.042]


def par(tenors=("1Y", "5Y", "10Y"), rates=RATES, **terms):
    return Curve.from_par_yields(tenors, rates, date=DAY, **terms)


def zero(times=(1, 5, 10), rates=RATES, **terms):
    return Curve.from_zero_rates(times, rates, date=DAY, **terms)


def svensson(**terms):
    return Curve.svensson(0.04, -0.01, 0.02, 0.03, 2, 10, date=DAY, **terms)


BUND = "BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R{}X.R.A.A._Z._Z.A"
ECB = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM"
SHAPES = {
    "tenors down": ("Tenor,Par yield\n10Y,4.2\n1Y,3.67\n5Y,3.76\n", par),
    "years down": ("maturity,zero_rate\n1,0.0367\n5,0.0376\n10,0.042\n", zero),
    "months down": ("Term (months),Spot (%)\n12,3.67\n60,3.76\n120,4.2\n", zero),
    "no header": ("Zero rates\n1,3.67\n5,3.76\n10,4.2\n", zero),
    "a row of units": ("term,zero\nmonths,%\n12,3.67\n60,3.76\n120,4.2\n", zero),
    "a zero at time 0": ("t,zero\n0,3.5\n1,3.67\n5,3.76\n10,4.2\n", zero),
    "annual": ("years,zero rate (annual)\n1,3.67\n5,3.76\n10,4.2\n", lambda: zero(compounding=1)),
    "basis points": ("years,zero_bp\n1,367\n5,376\n10,420\n", zero),
    "dates across": ("Par yields\nTenor,2025-09-25,2025-09-26\n1Y,1,3.67\n5Y,2,3.76\n10Y,3,4.2\n", par),
    "serial dates across": ("Par yields\nTenor,45925,45926\n1Y,1,3.67\n5Y,2,3.76\n10Y,3,4.2\n", par),
    "one row, no date": ("Par curve\n1Y,5Y,10Y\n3.67,3.76,4.2\n", par),
    "date last": ("par 10y,par 5y,par 1y,date\n4.2,3.76,3.67,2025-09-26\n", par),
    "years across": ("Zero curve\ndate,1,5,10\n2025-09-25,1,2,3\n2025-09-26,3.67,3.76,4.2\n", zero),
    "bills and notes": ("CMT\nDate,1-year bill,5-year note,10-year note\n2025-09-26,3.67,3.76,4.2\n", par),
    "rows": ("date,tenor,par_yield\n2025-09-25,1Y,1\n45926,1Y,3.67\n45926,5Y,3.76\n45926,10Y,4.2\n", par),
    "rows in years": ("zero,date,years\n3.67,2025-09-26,1\n3.76,2025-09-26,5\n4.2,2025-09-26,10\n", zero),
    "rows with a type": (
        "date,term,type,value\n2025-09-26,1,spot,3.67\n2025-09-26,5,spot,3.76\n2025-09-26,10,spot,4.2\n",
        zero,
    ),
    "discount factors": (
        "years,days,zero,DiscountFactor\n0,0,3,1\n1,365,3,0.96\n5,1825,3,0.83\n",
        lambda: Curve.from_discount_factors([1, 5], [0.96, 0.83], date=DAY),
    ),
    "dated pillars": (
        "date,discount\n2025-09-26,1\n2026-09-28,0.96\n2030-09-26,0.83\n",
        lambda: Curve.from_discount_factors(["2026-09-28", "2030-09-26"], [0.96, 0.83], date=DAY),
    ),
    "maturity dates": (
        "date,maturity,zero\n2025-09-26,2026-09-28,3.67\n2025-09-26,2030-09-26,3.76\n",
        lambda: zero(["2026-09-28", "2030-09-26"], RATES[:2]),
    ),
    "tenors with their dates": (
        "tenor,maturity date,zero\n1Y,2026-09-28,3.67\n5Y,2030-09-26,3.76\n",
        lambda: zero(["2026-09-28", "2030-09-26"], RATES[:2]),
    ),
    "months, then years": (
        "term,zero\n6M,1\n12M,3.67\n5,3.76\n7,4\n10,4.2\n",
        lambda: zero(["6M", "1Y", 5, 7, 10], MIXED),
    ),
    "named rows": ("Maturity,1,5,10\nZero rate,3.67,3.76,4.2\n", zero),
    "tenors and years": ("Zero curve\ndate,12M,5,10\n2025-09-26,3.67,3.76,4.2\n", zero),
    "parameters across": ("date,b0,b1,b2,b3,tau1,tau2\n2025-09-26,4,-1,2,3,2,10\n", svensson),
    "parameters down": ("name,value\nbeta0,4\nbeta1,-1\nbeta2,2\nbeta3,3\ntau1,2\ntau2,10\n", svensson),
    "Nelson-Siegel": (
        "date,beta0,beta1,beta2,tau\n2025-09-26,4,-1,2,2\n",
        lambda: Curve.svensson(0.04, -0.01, 0.02, 0, 2, 1, date=DAY),
    ),
    "FRED": ("observation_date,DGS10,T10Y2Y,DGS1,DGS5\n2025-09-26,4.20,0.5,3.67,3.76\n", par),
    "H.15": (
        '"Series Description","Yield at 1-year constant maturity","Yield at 5-year constant maturity"\n'
        '"Unit:","Percent:_Per_Year","Percent:_Per_Year"\n"Multiplier:","1","1"\n"Currency:","NA","NA"\n'
        '"Time Period","RIFLGFCY01_N.B","RIFLGFCY05_N.B"\n2025-09-25,ND,ND\n2025-09-26,3.67,3.76\n',
        lambda: par(["1Y", "5Y"], RATES[:2]),
    ),
    "Treasury XML": (
        "Id,NEW_DATE,BC_1YEAR,BC_5YEAR,BC_10YEAR,BC_30YEARDISPLAY\n1,2025-09-26T00:00:00,3.67,3.76,4.2,0\n",
        par,
    ),
    "Bank of Canada": (
        "Date, ZC100YR, ZC500YR, ZC1000YR,\n2025-09-25, na, na, na,\n2025-09-26, .0367, .0376, .042,\n",
        zero,
    ),
    "Bank of Canada benchmarks": (
        '"TERMS AND CONDITIONS"\n\n"SERIES"\n"id","label","description"\n'
        '"BD.CDN.5YR.DQ.YLD","5 year","Benchmark bond yield, 5 year"\n'
        '"BD.CDN.10YR.DQ.YLD","10 year","Benchmark bond yield, 10 year"\n\n"OBSERVATIONS"\n'
        '"date","CDN.AVG.1YTO3Y.AVG","BD.CDN.5YR.DQ.YLD","BD.CDN.10YR.DQ.YLD","BD.CDN.LONG.DQ.YLD"\n'
        '"2025-09-26","3","3.76","4.2","5"\n',
        lambda: par(["5Y", "10Y"], RATES[1:]),
    ),
    "Bank of England": (
        "DATE,IUDBEDR,IUDSNPY,IUDMNPY\n26 Sep 2025,4,3.76,4.2\n",
        lambda: par(["5Y", "10Y"], RATES[1:]),
    ),
    "Bank of England sheet": (
        ",UK nominal spot curve,,\n,,,\nMaturity,,,\nmonths:,12,60,120\nyears:,1.00,5.00,10.00\n#VALUE!,,,\n"
        "25 Sep 25,,,\n26 Sep 25,3.67,3.76,4.2\n",
        zero,
    ),
    "Bundesbank": (
        f'"";{BUND.format("005")};{BUND.format("005")}_FLAGS;{BUND.format("05X")};{BUND.format("05X")}_FLAGS\n'
        '"";Zinsstrukturkurve / 0,5 Jahr(e) RLZ;;Zinsstrukturkurve / 5,0 Jahr(e) RLZ;\nEinheit;Prozent;;Prozent;\n'
        "Dezimalstellen;2;;2;\nStand vom;26.09.2025 12:00:00 Uhr;;26.09.2025 12:00:00 Uhr;\n"
        '2025-09-25;.;Kein Wert vorhanden;.;Kein Wert vorhanden\n2025-09-26;3,67;;3,76;\n"";Bemerkung;;;\n',
        lambda: zero([0.5, 5], RATES[:2], compounding=1),
    ),
    "ECB rows": (
        "KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,DECIMALS,UNIT\n"
        + "".join(
            f"{ECB}.{code},B,{code},2025-09-26,{value},6,PCPA\n"
            for code, value in (
                ("BETA0", 1),
                ("IF_1Y", 9),
                ("PY_1Y", 8),
                ("SR_1Y", 3.67),
                ("SR_5Y", 3.76),
                ("SR_10Y", 4.2),
            )
        ),
        zero,
    ),
    "Japan": (
        "国債金利情報,,,(単位 : %)\n基準日,1年,5年,10年\nR7.9.26,3.67,3.76,4.2\n※最新のcsv,,,\n".encode("cp932"),
        par,
    ),
    "EIOPA sheet": (
        "EIOPA risk-free rates\nMain menu,Euro\n,EUR_SWP_LLP_20\nCoupon_freq,1\nUFR,3.45\n"
        "1,0.0367\n2,0.0376\n3,0.042\n",
        lambda: zero([1, 2, 3], compounding=1),
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(save, shape):
    content, expected = SHAPES[shape]
    assert dict(read_curves(save(content), date=DAY)) == {DAY: expected()}


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "sep=|\r" + text.replace(",", " | ").replace("\n", "\r"),
        lambda text: text.upper().replace(",", " , ").replace("\n", ",\r\n\r\n"),
        lambda text: f"Rates, daily\nExported,2025-10-01\n\n{text}Average,4,4,4,4\nSource: Société\n".encode(
            "cp1252"
        ),
        lambda text: text.replace("09/26/2025", "26/09/2025").replace("09/25/2025", "25/09/2025"),
        lambda text: text.replace("09/26/2025", "45926").replace("09/25/2025", "45925"),
        lambda text: text.replace("4.2", "4.2%").replace("%0", "0%").replace("%2", "2%").replace("%4", "4%"),
    ],
)
def test_a_file_saved_again_gives_the_same_curves(save, resave):
    assert dict(read_curves(save(resave(TREASURY)))) == {
        EVE: Curve.from_par_yields(["1M", "1Y", "10Y"], [0.0424, 0.0368, 0.0418], date=EVE),
        DAY: par(["1M", "1.5M", "1Y", "10Y"], [0.0422, 0.042, 0.0367, 0.042]),
    }


def test_the_mapping(save):
    curves = read_curves(save(TREASURY))
    assert list(curves) == [EVE, DAY]
    assert curves["2025-09-26"] is curves[np.datetime64("2025-09-26")] is curves[DAY]
    assert curves.get(dt.date(2020, 1, 1)) is None
    assert "2025-09-25" in curves and "soon" not in curves
    assert pickle.loads(pickle.dumps(curves)) == curves
    for phrase in ("tenors across", "par yields", "percent", "month first", "semiannual"):
        assert phrase in curves.description


def test_a_missing_day_names_the_nearest(save):
    path = save(TREASURY + "09/24/2025,,,,\n09/19/2025,4,4,4,4\n")
    with pytest.raises(InputError, match=r"^\S+ has no quotes on 2025-09-24; .* 2025-09-19 and 2025-09-25$"):
        read_curves(path, date="2025-09-24")
    with pytest.raises(KeyError, match="nearest day is 2025-09-26"):
        read_curves(path)["2026-01-01"]


@pytest.mark.parametrize(
    ("row", "error", "cause"),
    [
        ("09/24/2025,4,4,x,4", InputError, "line 4, column '1 Yr': 'x' is not a number"),
        ("09/24/2025,4,4,4,#REF!", InputError, "line 4, column '10 Yr'"),
        ("09/24/2025,4,4,4,420", InputError, "rate of 420%"),
        ("09/24/2025,4,22,4,4,4", InputError, "more cells than the header"),
        ("09/24/2025,4,4,4,4\n09/24/2025,4,4,5,4", InputError, "line 5.*another quote at line 4"),
        ("09/24/2025,1,1,1,\n09/24/2025,,,,-290", FitError, "2025-09-24"),
    ],
)
@pytest.mark.filterwarnings("ignore:a par yield")
def test_a_bad_day_fails_alone(save, row, error, cause):
    curves = read_curves(save(TREASURY + row))
    with pytest.raises(error, match=cause):
        curves["2025-09-24"]
    assert curves[DAY] == read_curves(save(TREASURY))[DAY]


def test_a_row_with_no_readable_date_is_reported(save):
    with pytest.warns(LatticeWarning, match="line 4: '09/31/2025' is not a date"):
        assert len(read_curves(save(TREASURY + "09/31/2025,4,4,4,4\n"))) == 2


def test_a_misspelt_tenor_is_reported(save):
    with pytest.warns(LatticeWarning, match="'10 Yt' is left out"):
        read_curves(save(TREASURY.replace("10 Yr", "10 Yt")))


def test_a_bad_first_quote_is_not_taken_for_a_header(save):
    with pytest.raises(InputError, match="line 2, column 'par'"):
        read_curves(save("tenor,par\n1Y,#REF!\n5Y,4\n10Y,4\n"), date=DAY)


def test_a_bad_maturity_fails_its_curve(save):
    for tenors in (("one", "5Y", "10Y"), ("1Y", "five", "10Y"), ("1Y", "5Y", "ten")):
        with pytest.raises(InputError, match="is not a maturity"):
            read_curves(save("tenor,par\n" + "".join(f"{tenor},4\n" for tenor in tenors)), date=DAY)


@pytest.mark.parametrize(
    ("content", "flag", "keywords", "expected"),
    [
        ("t,rate\n1,3.67\n5,3.76\n10,4.2\n", "--kind", {"kind": "zero"}, zero),
        ("t,zero\n1,0.05\n5,0.06\n", "--units", {"units": "percent"}, lambda: zero([1, 5], [0.0005, 0.0006])),
        ("t,zero\n1,367\n5,376\n10,420\n", "--units", {"units": "bp"}, zero),
        ("tenor,zero\n12,3.67\n60,3.76\n120,4.2\n", "--tenor-unit", {"tenor_unit": "months"}, zero),
        ("Par\nTenor,EUR,USD\n1Y,1,3.67\n5Y,2,3.76\n10Y,3,4.2\n", "--column", {"column": "usd"}, par),
        (
            "date,ccy,tenor,par\n2025-09-26,EUR,1Y,2\n2025-09-26,USD,1Y,3.67\n",
            "--column",
            {"column": "USD"},
            lambda: par(["1Y"], RATES[:1]),
        ),
        (
            "Date,1 Yr\n01/02/2025,1\n2025-09-26,3.67\n",
            "--day-first",
            {"day_first": True},
            lambda: par(["1Y"], RATES[:1]),
        ),
    ],
)
def test_what_the_file_leaves_open_is_asked_for(save, content, flag, keywords, expected):
    with pytest.raises(InputError, match=rf"{next(iter(keywords))}=.*{flag}"):
        read_curves(save(content), date=DAY)
    assert read_curves(save(content), date=DAY, **keywords)[DAY] == expected()


def test_unlabelled_market_tenors_are_par_yields_with_a_warning(save):
    path = save("date,1Y,5Y,10Y\n2025-09-26,3.67,3.76,4.2\n")
    with pytest.warns(LatticeWarning, match="read as par yields.*--kind"):
        assert read_curves(path)[DAY] == par()
    settled = read_curves(path, kind="par", compounding="annual", interpolation="monotone_cubic")
    assert settled[DAY] == par(frequency=1, interpolation="monotone_cubic")


def test_low_treasury_yields_are_percent_unless_they_were_converted(save):
    low = read_curves(save("Date,1 Mo,3 Mo\n09/26/2025,0.06,0.05\n"))
    converted = read_curves(save("Date,1 Mo,3 Mo\n09/26/2025,0.0006,0.0005\n"))
    assert low[DAY] == converted[DAY] == par(["1M", "3M"], [0.0006, 0.0005])


def test_a_file_with_no_date(save):
    body = "t,zero\n1,3.67\n5,3.76\n10,4.2\n"
    with pytest.raises(InputError, match="--date"):
        read_curves(save(body))
    assert dict(read_curves(save("Curve as of 26 Sep 2025\n" + body))) == {DAY: zero()}


@pytest.mark.parametrize(
    ("content", "keywords", "message"),
    [
        ("tenor,forward rate\n1Y,3\n2Y,4\n", {}, "forward rates"),
        ("date,rate\n2025-09-25,3\n2025-09-26,4\n", {}, "no maturities"),
        ("maturity,zero\n2026-09,3\n2030-09,4\n", {}, "line 2.*'2026-09' is not a maturity"),
        ("Date,1 Mo,1 Yr\n", {}, "no row holds quotes"),
        ("date,beta0,beta1\n2025-09-26,4,1\n", {}, "lacks beta2"),
        (TREASURY, {"column": "Euro"}, "no curve named 'Euro'"),
        (TREASURY, {"kind": "svensson"}, "no columns beta0"),
        (TREASURY, {"kind": "spot"}, "kind is 'spot'"),
        (TREASURY, {"compounding": "continuous"}, "coupons a year"),
        (TREASURY, {"tenor_unit": "years"}, "drop tenor_unit"),
        (TREASURY, {"sheet": 1}, "not a workbook"),
        (SHAPES["parameters across"][0], {"interpolation": "linear_zero"}, "drop interpolation"),
    ],
)
def test_refusals(save, content, keywords, message):
    with pytest.raises(InputError, match=message):
        read_curves(save(content), date=DAY, **keywords)


def test_a_workbook_gives_its_one_sheet_of_usable_rates(save_workbook):
    def sheet(title):
        return [[None, title], [], ["years:", 1, 5, 10], [dt.datetime(2025, 9, 26), 3.67, 3.76, 4.2]]

    sheets = {"info": [["Notes"]], "2. fwd curve": sheet("Forward curve"), "4. spot curve": sheet("Spot curve")}
    assert read_curves(save_workbook(sheets))[DAY] == zero()
    path = save_workbook(sheets | {"3. spot, short end": sheet("Spot curve")})
    with pytest.raises(InputError, match="--sheet"):
        read_curves(path)
    assert read_curves(path, sheet="4. Spot Curve") == read_curves(path, sheet=3)


def test_a_frame_indexed_by_date():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame([RATES], index=pandas.to_datetime([DAY]), columns=[1, 5, 10])
    assert read_curves(frame, kind="zero")[DAY] == zero()


def test_the_description_names_the_quotes_that_are_passed_over():
    text = "tenor,Bid,Ask,Mid\n1Y,3.6,3.62,3.61\n5Y,3.3,3.32,3.31\n"
    assert "not used: 'Bid', 'Ask'" in read_curves(io.StringIO(text), date="2025-09-26", kind="par").description
