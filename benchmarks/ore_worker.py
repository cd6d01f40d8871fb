"""Prices the Bermudan swaption in ORE's LGM engines, in ORE's environment, for each request on stdin.

The wheel gives those engines no constructor, so they are reached through XML. The time is that of the engine
alone: the trade and the model are set up beforehand.
"""

import json
import sys
import tempfile
import time

import ORE as ore

TODAY = ore.Date(15, 1, 2025)


def xml(tag, *children, attributes="", **fields):
    inside = "".join((*(xml(name, str(value)) for name, value in fields.items()), *children))
    return f"<{tag}{attributes and ' '}{attributes}>{inside}</{tag}>"


def named(tag, name, text):
    return xml(tag, text, attributes=name)


NO_CALENDAR, INDEX, SWAP_INDEX, CURVE = "NullCalendar", "EUR-FLAT-6M", "EUR-CMS-30Y", "Yield/EUR/FLAT"
CONVENTIONS = xml(
    "Conventions",
    xml(
        "Zero",
        Id="Z",
        TenorBased="true",
        DayCounter="A365",
        Compounding="Continuous",
        CompoundingFrequency="Annual",
        TenorCalendar=NO_CALENDAR,
        SpotLag=0,
        SpotCalendar=NO_CALENDAR,
        RollConvention="Unadjusted",
        EOM="false",
    ),
    xml(
        "IborIndex",
        Id=INDEX,
        FixingCalendar=NO_CALENDAR,
        DayCounter="A360",
        SettlementDays=0,
        BusinessDayConvention="Unadjusted",
        EndOfMonth="false",
    ),
    xml(
        "Swap",
        Id="S",
        FixedCalendar=NO_CALENDAR,
        FixedFrequency="Annual",
        FixedConvention="Unadjusted",
        FixedDayCounter="30/360",
        Index=INDEX,
    ),
    xml("SwapIndex", Id=SWAP_INDEX, Conventions="S"),
)
RATES = [f"ZERO/RATE/EUR/FLAT/A365/{tenor}" for tenor in ("1Y", "50Y")]
SEGMENT = xml("Direct", xml("Quotes", *(xml("Quote", rate) for rate in RATES)), Type="Zero", Conventions="Z")
# The model's builder insists on a swap index and a swaption surface, though it takes no volatility from them.
CURVES = xml(
    "CurveConfiguration",
    xml(
        "YieldCurves",
        xml(
            "YieldCurve",
            CurveId="FLAT",
            CurveDescription="",
            Currency="EUR",
            DiscountCurve="",
            Segments=SEGMENT,
            InterpolationVariable="Discount",
            InterpolationMethod="LogLinear",
            YieldCurveDayCounter="A365",
        ),
    ),
    xml(
        "SwaptionVolatilities",
        xml(
            "SwaptionVolatility",
            CurveId="V",
            CurveDescription="",
            Dimension="ATM",
            VolatilityType="Normal",
            Extrapolation="Flat",
            DayCounter="A365",
            Calendar=NO_CALENDAR,
            BusinessDayConvention="Unadjusted",
            OptionTenors="1Y,30Y",
            SwapTenors="1Y,30Y",
            ShortSwapIndexBase=SWAP_INDEX,
            SwapIndexBase=SWAP_INDEX,
        ),
    ),
)
DEFAULT = 'id="default"'
MARKET = xml(
    "TodaysMarket",
    named("DiscountingCurves", DEFAULT, named("DiscountingCurve", 'currency="EUR"', CURVE)),
    named("IndexForwardingCurves", DEFAULT, named("Index", f'name="{INDEX}"', CURVE)),
    named("SwapIndexCurves", DEFAULT, named("SwapIndex", f'name="{SWAP_INDEX}"', xml("Discounting", INDEX))),
    named(
        "SwaptionVolatilities", DEFAULT, named("SwaptionVolatility", 'currency="EUR"', "SwaptionVolatility/EUR/V")
    ),
)
QUOTES = [f"20250115 {rate} 0.045" for rate in RATES]
QUOTES += [f"20250115 SWAPTION/RATE_NVOL/EUR/{e}/{t}/ATM 0.01" for e in ("1Y", "30Y") for t in ("1Y", "30Y")]


def leg(kind, payer, day_count, data):
    rules = xml(
        "Rules",
        StartDate="2030-01-15",
        EndDate="2055-01-15",
        Tenor="6M",
        Calendar=NO_CALENDAR,
        Convention="Unadjusted",
        TermConvention="Unadjusted",
        Rule="Forward",
    )
    return xml(
        "LegData",
        data,
        LegType=kind,
        Payer=payer,
        Currency="EUR",
        Notionals=xml("Notional", "100"),
        DayCounter=day_count,
        PaymentConvention="Unadjusted",
        ScheduleData=rules,
    )


def trade():
    dates = "".join(xml("ExerciseDate", f"{2030 + m // 12}-{1 + m % 12:02}-15") for m in range(0, 300, 6))
    terms = xml(
        "SwaptionData",
        xml("OptionData", LongShort="Long", Style="Bermudan", Settlement="Physical", ExerciseDates=dates),
        leg("Fixed", "false", "30/360", xml("FixedLegData", Rates=xml("Rate", "0.045"))),
        leg("Floating", "true", "A360", xml("FloatingLegData", Index=INDEX, FixingDays=0)),
    )
    envelope = xml("Envelope", CounterParty="c", NettingSetId="c")
    return xml("Portfolio", xml("Trade", envelope, terms, attributes='id="b"', TradeType="Swaption"))


def engines(name, settings):
    def listed(**values):
        return "".join(named("Parameter", f'name="{key}"', str(value)) for key, value in values.items())

    model = listed(
        Calibration="None",
        CalibrationStrategy="None",
        Reversion=0.03,
        ReversionType="HullWhite",
        Volatility=0.01,
        VolatilityType="HullWhite",
        ShiftHorizon=1,
        Tolerance=1e-4,
    )
    return xml(
        "PricingEngines",
        xml(
            "Product",
            attributes='type="BermudanSwaption"',
            Model="LGM",
            ModelParameters=model,
            Engine=name,
            EngineParameters=listed(**settings),
        ),
        xml(
            "Product",
            attributes='type="Swap"',
            Model="DiscountedCashflows",
            ModelParameters="",
            Engine="DiscountingSwapEngine",
            EngineParameters="",
        ),
        xml("GlobalParameters", listed(GenerateAdditionalResults="false")),
    )


def priced(name, settings, seconds):
    """The best time of a recalculation, and the value."""
    with tempfile.TemporaryDirectory() as folder:
        inputs = ore.InputParameters()
        inputs.setAsOfDate("2025-01-15")
        inputs.setResultsPath(folder)
        inputs.setBaseCurrency("EUR")
        inputs.setEntireMarket(True)
        inputs.setAllFixings(True)
        inputs.setBuildFailedTrades(False)
        inputs.setConventions(CONVENTIONS)
        inputs.setCurveConfigs(CURVES)
        inputs.setTodaysMarketParams(MARKET)
        inputs.setPricingEngine(engines(name, settings))
        inputs.setPortfolio(trade())
        inputs.insertAnalytic("NPV")
        app = ore.OREApp(inputs, folder + "/log.txt", 7, False)
        app.run(ore.StrVector(QUOTES), ore.StrVector([]))
        instrument = app.getAnalytic("NPV").portfolio().get("b").instrument().qlInstrument()
        app.closeLog()
    ore.Settings.instance().evaluationDate = TODAY
    times, end = [], time.perf_counter() + seconds
    while len(times) < 2 or time.perf_counter() < end:
        start = time.perf_counter()
        instrument.recalculate()
        times.append(time.perf_counter() - start)
    return min(times), instrument.NPV()


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(priced(*json.loads(line))), flush=True)
