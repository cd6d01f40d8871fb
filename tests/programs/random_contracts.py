"""Seeded random contracts that mix every term."""

import datetime as dt
import random
from dataclasses import replace

from slow_contracts import RULES, days, first_day, periods

import lattice_fast as lf

DAY_COUNTS = ["30E/360", "ACT/360", "ACT/365F", "ACT/ACT ISDA"]


class Draw(random.Random):
    def maybe(self, chance, value, otherwise=None):
        return value if self.random() < chance else otherwise

    def day(self, first, last):
        return first + days(self.randint(0, (last - first).days))

    def market(self, edges):
        """A curve, a spread and a projection. Half of the valuation dates are within days of one of `edges`."""
        today = self.maybe(
            0.5, self.choice(edges[:3]) + days(self.randint(-4, 3)), self.day(edges[0] - days(200), edges[2])
        )
        curve = lf.Curve.from_zero_rates([1, 3, 8], [self.uniform(0.034, 0.046) for _ in range(3)], date=today)
        return curve, self.maybe(0.5, 0.012, 0.0), self.maybe(0.5, curve.shifted({1: 0.002, 5: 0.004}))

    def exercise(self, edges, prices=(None,), dirty=0.0):
        terms = {"price": self.choice(prices), "notice_days": self.choice([0, 0, 3, 30, 200])}
        terms["dirty"] = self.random() < dirty and not isinstance(terms["price"], lf.MakeWhole)
        dates = sorted({self.maybe(0.4, self.choice(edges), self.day(edges[0], edges[-1])) for _ in range(4)})
        return self.choice(
            [lf.European(dates[-1], **terms), lf.Bermudan(dates=dates, **terms), lf.Bermudan(dates[0], **terms)]
        )

    def life(self):
        start, frequency = self.day(dt.date(2023, 6, 1), dt.date(2024, 6, 1)), self.choice([1, 2, 4])
        maturity = start + days(self.randint(1300, 2200))
        return start, maturity, frequency, [end for _, end in periods(start, maturity, frequency)[:-1]]

    def bond(self, floats):
        issue, maturity, frequency, edges = self.life()
        market = self.market(edges)
        coupon = self.choice([0.0, 0.04, 0.055, lf.Piecewise([edges[1]], [0.03, 0.055])])
        if floats:
            terms = self.choice([{}, {"cap": 0.045, "floor": 0.04}, {"gearing": -1}, {"within": (0.03, 0.043)}])
            fixing = 0.035 if market[0].date >= issue - days(7) else None
            coupon = lf.Floating(0.09 if "gearing" in terms else self.uniform(-0.01, 0.02), fixing=fixing, **terms)
        calls = [None, 101, lf.Piecewise(edges[1:3], [102, 101, 99.5])]
        if not floats:
            calls += [lf.MakeWhole(0.003), lf.MakeWhole(0.003, par_call=maturity - days(400))]
        call, called = self.maybe(0.8, self.exercise(edges, calls, 0.2)), None
        if call and not isinstance(call.price, lf.MakeWhole):
            called = self.maybe(0.15, self.choice(edges) if floats else self.day(edges[0], edges[-1]))
        instalments = self.sample(edges, 3) if floats else [*self.sample(edges, 2), self.day(edges[0], edges[-1])]
        sinking = self.maybe(0.4, dict.fromkeys(instalments, 20))
        bond = lf.Bond(
            maturity,
            coupon,
            frequency,
            issue=issue,
            day_count=self.choice(DAY_COUNTS),
            call=call,
            put=self.maybe(0.4, self.exercise(edges, [None, 98, 100.5], 0.2)),
            called=called,
            sinking=sinking,
            delivery_option=bool(sinking) and self.random() < 0.5,
            ex_coupon_days=self.choice([0, 0, 7]),
            settlement_days=self.choice([0, 0, 2]),
            business_day=self.choice(list(RULES)),
        )
        return bond, *market

    def prospectus_bond(self, floats):
        """With a reset, several calls in turn, and the other indices, prices and notices."""
        issue, maturity, frequency, edges = self.life()
        market, count = self.market(edges), self.choice(DAY_COUNTS)
        coupons, reset = (
            [self.choice([0.0, 0.04, 0.06]), self.choice([0.03, 0.055])],
            self.maybe(0.7, self.day(edges[1], edges[-1])),
        )
        whole = [
            lf.MakeWhole(
                0.003,
                convention=self.choice(["curve", "treasury"]),
                par_call=day,
                par_call_price=self.choice([100, 103]),
            )
            for day in [min(reset or edges[-1], self.day(edges[1], edges[-1]))]
        ]
        if floats:
            index = self.choice(["term", "overnight", "overnight", lf.SwapRate(2), lf.SwapSpread(5, 1)])
            bounds = [{}, {"cap": 0.045, "floor": 0.04}, {"every": 2}, {"gearing": 0.5}]
            terms, part = (
                self.choice([{}, {"gearing": 0.5}] if index == "overnight" else bounds),
                self.choice([0, 1, 1]) if reset else 0,
            )
            begins = reset if part else issue
            fixing = 0.035 if market[0].date > begins else None
            coupons[part] = lf.Floating(self.uniform(-0.01, 0.02), fixing=fixing, index=index, **terms)
            whole = whole if part else []
        later = {"frequency": self.choice([None, 1, 4]), "day_count": self.choice([None, "ACT/360"])}
        prices = [None, 101, lf.Accreted(0.004)]
        first, second = self.exercise(edges, prices + 3 * whole), self.exercise(edges[len(edges) // 2 :], prices)
        second = (
            lf.European(first_day(second), second.price) if reset and not getattr(second, "dates", 1) else second
        )
        second = replace(second, notice_days=0, notice_business_days=5) if self.random() < 0.3 else second
        dates = sorted(day for day in {*edges, self.day(edges[0], edges[-1])} if day <= first_day(second))
        first = lf.Bermudan(dates=dates, price=first.price, notice_days=first.notice_days) if dates else second
        call = self.choice([first, second, [first, second] if dates else first])
        bond = lf.Bond(
            maturity,
            coupons[0],
            frequency,
            issue=issue,
            day_count=count,
            reset=reset and lf.Reset(reset, coupons[1], **later),
            call=call,
            put=self.maybe(0.2, self.exercise(edges, [None, 98])),
            called=self.maybe(
                0.12, first_day(second) if isinstance(call, list) else self.day(edges[0], edges[-1])
            ),
            redemption=self.choice([100, 100, 102]),
            business_day=self.choice(["unadjusted", *RULES]),
        )
        return bond, *market

    def swap(self):
        start, maturity, frequency, edges = self.life()
        market = self.market([start, *edges])
        terms = {
            "notional": self.maybe(0.5, lf.Piecewise(edges[1:3], [100, 70, 40]), 100),
            "day_count": self.choice(DAY_COUNTS),
            "floating_frequency": self.choice([None, 2, 4]),
            "floating_spread": self.choice([0, 0.002]),
            "index": self.choice(["term", "overnight"]),
            "business_day": self.choice(list(RULES)),
        }
        swap = lf.Swap(self.choice(["payer", "receiver"]), start, maturity, 0.043, frequency, **terms)
        starts = [day for day in (start, *edges) if day < maturity - days(370)]
        return swap, self.exercise(starts), *market
