"""A slow solver for floating-rate bonds that follows the path: it keeps a value for each state at the last fixing.

It shares no code with the library. The state lives on one fixed grid, and moves by a dense Gaussian matrix. The
curve is flat, times are in years, and every event falls on a step.
"""

import numpy as np

import lattice_fast as lf


class Grid:
    def __init__(self, model, rate, years, per_year):
        self.dt, self.per_year, a, sigma = 1 / per_year, per_year, model.a, model.sigma
        step = sigma * np.sqrt(-np.expm1(-2 * a * self.dt) / (2 * a))
        half = int(5.5 * sigma * np.sqrt(-np.expm1(-2 * a * years) / (2 * a)) / step)
        x, self.home = step * np.arange(-half, half + 1), half
        moves = np.exp(-0.5 * ((x - x[:, None] * np.exp(-a * self.dt)) / step) ** 2)
        self.moves = moves / moves.sum(axis=1, keepdims=True)
        self.halves, prices, level = [], 1.0 * (x == 0), rate
        for k in range(round(years * per_year)):
            for _ in range(4):
                rates = level + x if isinstance(model, lf.HullWhite) else level * np.exp(x)
                half_step = np.exp(-0.5 * self.dt * rates)
                later = (prices * half_step) @ self.moves * half_step
                miss = np.log(later.sum()) + rate * (k + 1) * self.dt
                level += (
                    miss / self.dt / (1 if isinstance(model, lf.HullWhite) else later @ np.exp(x) / later.sum())
                )
            self.halves.append(half_step[:, None])
            prices = later

    def back(self, values, later, earlier, spread=0.0):
        for k in range(later - 1, earlier - 1, -1):
            values = self.halves[k] * (self.moves @ (self.halves[k] * values)) * np.exp(-spread * self.dt)
        return values

    def swap_rate(self, k, tenor, frequency):
        zero, annuity, period = np.ones((len(self.moves), 1)), 0.0, self.per_year // frequency
        for end in range(k + round(tenor * self.per_year), k, -period):
            zero, annuity = self.back(np.hstack((zero, zero * 0 + annuity + 1 / frequency)), end, end - period).T[
                :, :, None
            ]
        return ((1 - zero) / annuity)[:, 0]

    def coupon(self, k, terms, frequency):
        index = terms.index
        if isinstance(index, lf.SwapSpread):
            rate = self.swap_rate(k, index.long, index.frequency) - self.swap_rate(k, index.short, index.frequency)
        else:
            rate = self.swap_rate(
                k, *((1 / frequency, frequency) if index == "term" else (index.tenor, index.frequency))
            )
        floor, cap = -np.inf if terms.floor is None else terms.floor, np.inf if terms.cap is None else terms.cap
        return np.clip(terms.spread + terms.gearing * rate, floor, cap)


def _steps_of(exercise, grid, end, period, stride):
    if exercise is None:
        return set()
    if listed := [exercise.at] if isinstance(exercise, lf.European) else getattr(exercise, "dates", None):
        return {round(time * grid.per_year) for time in listed}
    if isinstance(exercise, lf.Bermudan):
        stride = grid.per_year // exercise.frequency if exercise.frequency else period
    return set(range(round((exercise.start or 0) * grid.per_year), end, stride))


def _value(bond, grid, spread, stride):
    terms, period, end = bond.coupon, grid.per_year // bond.frequency, round(bond.maturity * grid.per_year)
    span = round(terms.every * grid.per_year) if terms.every else period
    rights = [
        (right, side, _steps_of(right, grid, end, period, stride))
        for right, side in ((bond.call, np.minimum), (bond.put, np.maximum))
        if right
    ]
    rates = {k: grid.coupon(k, terms, bond.frequency) for k in range(0, end, span)}
    ones = np.ones((len(grid.moves), 1))

    def cost(right, k, fixed):
        """At step k, of an exercise that is decided then. Columns are the states at the step `fixed`."""
        paid = k + round(right.notice_days / 365 * grid.per_year)
        # Its first column is in currency, and its second for a rate of one.
        worth = ones * [right.price or 100, 100 * (paid % period) * grid.dt]
        for step in range(paid, k, -1):
            if step % span == 0:
                worth = np.column_stack((worth[:, 0] + worth[:, 1] * rates[step], 0 * worth[:, 1]))
            worth = grid.back(
                worth + np.array([0, 100 / bond.frequency * (step % period == 0)]), step, step - 1, spread
            )
        return worth[:, :1] + worth[:, 1:] * rates[fixed]

    values = 100 * ones
    for fixed in sorted(rates, reverse=True):
        for k in range(min(fixed + span, end) - 1, fixed - 1, -1):
            values = grid.back(
                values + 100 * rates[fixed] / bond.frequency * ((k + 1) % period == 0), k + 1, k, spread
            )
            for right, side, steps in rights:
                if k + round(right.notice_days / 365 * grid.per_year) in steps:
                    values = side(values, cost(right, k, fixed))
        values = np.diag(values)[:, None]
    return values[grid.home, 0]


def value_on_paths(bond, model, rate, spread=0.0, per_year=120):
    """A notice must be whole steps. An American is extrapolated from every step and every other one."""
    tenor = getattr(bond.coupon.index, "tenor", getattr(bond.coupon.index, "long", 0))
    grid = Grid(model, rate, bond.maturity + tenor, per_year)
    if not isinstance(bond.call or bond.put, lf.American):
        return _value(bond, grid, spread, 1)
    return 2 * _value(bond, grid, spread, 1) - _value(bond, grid, spread, 2)
