"""Random contracts that mix every term, against the slow implementation."""

from dataclasses import replace

import pytest
from pytest import approx
from random_contracts import Draw
from slow_contracts import RULES, A, SlowBond, World, bond_option, moved, periods, swap_option, swap_value

import lattice_fast as lf

# Without volatility a price is a sum of dated amounts, and must be exact.
BOTH = pytest.mark.parametrize(("sigma", "tolerance"), [(0.0, 1e-7), (0.01, 1e-3)])


def priced(instrument, world):
    curve = world.curve if world.projection is world.curve else world.curve.with_projection(world.projection)
    return lf.price(instrument, lf.HullWhite(A, world.sigma or 1e-10), curve, spread=world.spread)


@pytest.mark.parametrize(("floats", "sigma", "tolerance"), [(0, 0.0, 1e-7), (1, 0.0, 1e-7), (0, 0.01, 1e-3)])
def test_bonds(floats, sigma, tolerance):
    for seed in range(150):
        bond, curve, spread, projection = Draw(seed).bond(floats)
        world = World(curve, sigma, spread, projection)
        slow, found = SlowBond(bond, world), priced(bond, world)
        assert found.value == approx(slow.value(), abs=tolerance), (seed, bond)
        per_100 = found.dirty / found.value if slow.straight() else 0.0
        assert found.straight + found.accrued == approx(slow.straight() * per_100, abs=1e-7), (seed, bond)


@pytest.mark.parametrize(("floats", "sigma"), [(0, 0.0), (1, 0.0), (0, 0.01)])
def test_bonds_as_a_prospectus_reads(floats, sigma):
    for seed in range(60 if sigma else 150):
        bond, curve, spread, projection = Draw(seed).prospectus_bond(floats)
        world = World(curve, sigma, spread, projection)
        # An overnight coupon that exercise cuts short is taken to be paid on the day that its period ends.
        exact = not sigma and ("overnight" not in repr(bond) or bond.business_day == "unadjusted")
        expected = approx(SlowBond(bond, world).value(), abs=1e-6 if exact else 1e-3)
        assert priced(bond, world).value == expected, (seed, bond)


@BOTH
@pytest.mark.filterwarnings("ignore:.*takes the fixed leg from")
def test_fees_and_a_rule_for_each_leg(sigma, tolerance):
    for seed in range(40):
        draw = Draw(seed)
        swap, exercise, curve, spread, projection = draw.swap()
        swap = replace(swap, floating_business_day=draw.choice(list(RULES)))
        notice = {"notice_days": 0, "notice_business_days": 2} if seed % 2 else {}
        exercise, world = (
            replace(exercise, price=draw.choice([None, 0.3]), **notice),
            World(curve, sigma, spread, projection),
        )
        found = priced(lf.Swaption(swap, exercise), world).value
        assert found == approx(swap_option(swap, exercise, world), abs=tolerance), (seed, swap, exercise)


@BOTH
def test_bond_options(sigma, tolerance):
    for seed in range(60):
        draw = Draw(seed)
        bond, curve, spread, _ = draw.bond(False)
        bond = replace(bond, call=None, put=None, called=None, delivery_option=False, settlement_days=0)
        world = World(curve, sigma, spread)
        edges = [end for _, end in SlowBond(bond, world).periods[:-1]]
        option = lf.BondOption(draw.choice(["call", "put"]), bond, draw.exercise(edges, [98, 100, 103], 0.3))
        assert priced(option, world).value == approx(bond_option(option, world), abs=tolerance), (seed, option)


@BOTH
@pytest.mark.filterwarnings("ignore:.*takes the fixed leg from")
def test_swaptions_and_cancellable_swaps(sigma, tolerance):
    for seed in range(60):
        draw = Draw(seed)
        swap, exercise, curve, spread, projection = draw.swap()
        world = World(curve, sigma, spread, projection)
        found = priced(lf.Swaption(swap, exercise), world).value
        assert found == approx(swap_option(swap, exercise, world), abs=tolerance), (seed, swap, exercise)
        resets = [moved(start, swap) for start, _ in floating_periods(swap)]
        running = resets[0] < curve.date and curve.date not in resets
        terms = {"cancel": exercise, "cancelled_by": draw.choice(["holder", "counterparty"])}
        swap = replace(swap, fixing=0.035 if running else None, **terms)
        assert priced(swap, world).value == approx(swap_value(swap, world), abs=tolerance), (seed, swap)


def floating_periods(swap):
    return periods(swap.start, swap.maturity, swap.floating_frequency or swap.frequency)
