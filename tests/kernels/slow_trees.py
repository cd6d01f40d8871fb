"""Trees built one node at a time, straight from their definitions. Nothing here comes from the library."""

import math

from scipy.optimize import brentq, fsolve

NORMAL, LOGNORMAL = (lambda x: x), math.exp


class SlowTree:
    """`rates[i]` maps a node to its rate, and `branches[i]` maps it to {child: probability}."""

    def __init__(self, times, periodic):
        self.times, self.periodic = list(times), periodic
        self.rates, self.branches, self.prices = [], [], [{0: 1.0}]

    def discount(self, i, rate):
        step = self.times[i + 1] - self.times[i]
        return 1 / (1 + rate * step) if self.periodic else math.exp(-rate * step)

    def zero(self, i, prices, rates):
        return sum(price * self.discount(i, rates[j]) for j, price in prices.items())

    def forward(self, i, prices, rates, branches):
        following = {}
        for j, price in prices.items():
            for child, chance in branches[j].items():
                following[child] = following.get(child, 0.0) + price * chance * self.discount(i, rates[j])
        return following

    def add(self, rates, branches):
        self.prices.append(self.forward(len(self.rates), self.prices[-1], rates, branches))
        self.rates.append(rates)
        self.branches.append(branches)

    def add_fitted(self, states, branches, to_rate, target):
        def rates(alpha):
            return {j: to_rate(alpha + x) for j, x in states.items()}

        bracket = (-0.5, 0.5) if to_rate is NORMAL else (-15, 10)
        i, prices = len(self.rates), self.prices[-1]
        self.add(rates(brentq(lambda a: self.zero(i, prices, rates(a)) - target, *bracket, xtol=1e-15)), branches)

    def callable_bond(self, coupon, first_call):
        """A coupon at every level, and a call at par from level `first_call`."""
        values = dict.fromkeys(self.prices[-1], 100.0)
        for i in reversed(range(len(self.rates))):
            paid = 100 * coupon * (self.times[i + 1] - self.times[i])
            values = {
                j: self.discount(i, rate) * sum(p * (values[k] + paid) for k, p in self.branches[i][j].items())
                for j, rate in self.rates[i].items()
            }
            values = {j: min(value, 100.0) if i >= first_call else value for j, value in values.items()}
        return values[0]


def three_branches(mean, middle, variance=1 / 3):
    miss = mean - middle
    square = variance + miss * miss
    return {middle - 1: (square - miss) / 2, middle: 1 - square, middle + 1: (square + miss) / 2}


def binomial(discount, times, spacings, to_rate, periodic, up=0.5):
    tree = SlowTree(times, periodic)
    for i in range(len(times) - 1):
        states = {j: (j - up * i) * spacings[i] for j in range(i + 1)}
        tree.add_fitted(states, {j: {j: 1 - up, j + 1: up} for j in states}, to_rate, discount(times[i + 1]))
    return tree


def trinomial(discount, times, a, sigma, to_rate, periodic, jmax=10**9):
    tree, spacing = SlowTree(times, periodic), 0.0
    for i in range(len(times) - 1):
        step = times[i + 1] - times[i]
        following = sigma * math.sqrt(3 * step)
        states, branches = {j: j * spacing for j in tree.prices[-1]}, {}
        for j, x in states.items():
            mean = x * (1 - a * step) / following
            branches[j] = three_branches(mean, min(max(math.floor(mean + 0.5), 1 - jmax), jmax - 1))
        tree.add_fitted(states, branches, to_rate, discount(times[i + 1]))
        spacing = following
    return tree


def fixed_grid(discount, step, steps, a, sigma):
    """Hull and White's tree of 1993, and its θ at each level."""
    tree, thetas = SlowTree([step * i for i in range(steps + 2)], periodic=False), []
    first, spacing = -math.log(discount(step)) / step, sigma * math.sqrt(3 * step)

    def rates(nodes):
        return {j: first + j * spacing for j in nodes}

    def branches(theta):
        means = {j: j + (theta - a * r) * step / spacing for j, r in rates(tree.prices[-1]).items()}
        return {j: three_branches(mean, math.floor(mean + 0.5)) for j, mean in means.items()}

    def excess(theta, i):
        following = tree.forward(i, tree.prices[-1], rates(tree.prices[-1]), branches(theta))
        return tree.zero(i + 1, following, rates(following)) - discount((i + 2) * step)

    for i in range(steps):
        thetas.append(brentq(excess, -1, 1, args=(i,), xtol=1e-15))
        tree.add(rates(tree.prices[-1]), branches(thetas[-1]))
    return tree, thetas


def black_derman_toy(discount, yield_vol, step, steps):
    """Each level is solved for by rolling a zero back through the whole tree."""
    tree = SlowTree([step * i for i in range(steps + 1)], periodic=True)
    tree.add({0: (1 / discount(step) - 1) / step}, {0: {0: 0.5, 1: 0.5}})

    def rates(unknowns, i):
        return {j: math.exp(unknowns[0] + (j - i / 2) * unknowns[1]) for j in range(i + 1)}

    def misses(unknowns, i):
        values = [1.0] * (i + 2)
        for level in range(i, 0, -1):
            row = rates(unknowns, i) if level == i else tree.rates[level]
            values = [tree.discount(level, row[j]) * (values[j] + values[j + 1]) / 2 for j in range(level + 1)]
        down, up = (value ** (-1 / i) - 1 for value in values)
        return (
            discount(step) * sum(values) / 2 - discount((i + 1) * step),
            math.log(up / down) / (2 * math.sqrt(step)) - yield_vol((i + 1) * step),
        )

    for i in range(1, steps):
        root = fsolve(misses, [-3.0, 0.3 * math.sqrt(step)], args=(i,), xtol=1e-11)
        tree.add(rates(root, i), {j: {j: 0.5, j + 1: 0.5} for j in range(i + 1)})
    return tree


def nelson_ramaswamy(rate_of, drift, step, steps, periodic):
    """`rate_of` maps the Brownian motion to the rate. The drift must stay between the two branches."""
    tree = SlowTree([step * i for i in range(steps + 1)], periodic)
    for i in range(steps):
        rates, branches = {}, {}
        for j in range(i + 1):
            down, rates[j], up = (rate_of((2 * j - i + move) * math.sqrt(step)) for move in (-1, 0, 1))
            chance = (rates[j] + drift(rates[j]) * step - down) / (up - down)
            assert 0 < chance < 1
            branches[j] = {j: 1 - chance, j + 1: chance}
        tree.add(rates, branches)
    return tree
