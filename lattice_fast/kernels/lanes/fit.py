"""Forward induction of a lognormal rate. Each lane solves for its own curve, so nothing is summed across lanes."""

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.simd import (
    EVERY_LANE,
    LANES,
    Vector,
    at_least,
    at_most,
    exp_by_lane,
    item,
    keep_apart,
    largest,
    load,
    multiply_add,
    select,
    signs,
    splat,
    store,
)
from lattice_fast.kernels.lanes.layout import (
    FIRST_ROW,
    NEAR,
    SPARE,
    TO_DOWN,
    TO_MIDDLE,
    TO_UP,
    Rows,
    Table,
    swap,
)
from lattice_fast.kernels.lanes.steps import (
    FIT,
    INTEREST,
    LOG_SCALE,
    SCALE,
    discount,
    five_terms,
    little_until,
    series_of,
    target_of,
)
from lattice_fast.kernels.layouts.stages import CENTRED, NO_BRANCHING, Stage, Stages, start_of, stop_of

_TOLERANCE = 1e-13
"""On the sum of a stage's state prices. The next stage makes up for what is left."""

_MOST_PASSES = 40
"""A lane that needs more is left to the safeguarded solver of `induction.fit`."""

Sums = tuple[Vector, Vector, Vector]


@inline
def _add(sums: Sums, price: Vector, rate: float) -> Sums:
    return sums[0] + price, multiply_add(price, rate, sums[1]), multiply_add(price, rate * rate, sums[2])


@inner
def _discount_prices(stages: Stages, k: int, table: Table, interest: Vector, scale: Vector, rows: Rows) -> Sums:
    """Put the discounted state prices in SPARE. Returns their sums with the rates to the powers 0, 1 and 2."""
    keep_apart()
    cells, prices, result, origin = rows.cells, rows.at[FIRST_ROW], rows.at[SPARE], table.origins[k]
    start, stop, most = start_of(stages[k]), stop_of(stages[k]), largest(interest)
    sums, series = (splat(0.0), splat(0.0), splat(0.0)), series_of(interest, scale)
    middle = little_until(table, origin, start, stop, most)
    for j in range(start, middle):
        rate = item(table.rates, origin + j)
        price = five_terms(series, rate, series[4]) * load(cells, prices + LANES * j)
        store(cells, result + LANES * j, price)
        sums = _add(sums, price, rate)
    for node in range(middle, stop):
        rate = item(table.rates, origin + node)
        price = discount(series, interest, rate, most) * load(cells, prices + LANES * node)
        store(cells, result + LANES * node, price)
        sums = _add(sums, price, rate)
    return sums


@inline
def _moved(cells: Floats, place: int, rate: float, terms: Sums) -> Vector:
    return load(cells, place) * multiply_add(multiply_add(terms[2], rate, terms[1]), rate, terms[0])


@inner
def _branch(stages: Stages, k: int, table: Table, terms: Sums, rows: Rows) -> None:
    """The next stage's state prices, from those in SPARE times the quadratic `terms` in the rate."""
    keep_apart()
    cells, prices, source, origin = rows.cells, rows.at[FIRST_ROW], rows.at[SPARE], table.origins[k]
    stage, following, near, rates = stages[k], stages[k + 1], table.near, table.rates
    start, stop = start_of(stage), stop_of(stage)
    if stage["shape"] == NO_BRANCHING:
        for j in range(start, stop):
            store(cells, prices + LANES * j, _moved(cells, source + LANES * j, item(rates, origin + j), terms))
        return
    for j in range(start_of(following) - 1, start - 1 if stage["shape"] == CENTRED else stop_of(following) + 1):
        store(cells, prices + LANES * j, 0.0)
    if stage["shape"] != CENTRED:
        for j in range(start, stop):
            n, place = origin + j, prices + LANES * target_of(table, origin + j)
            price = _moved(cells, source + LANES * j, item(rates, n), terms)
            for branch in range(3):
                to = place + LANES * (branch - 1)
                store(cells, to, multiply_add(price, item(near, NEAR * n + branch), load(cells, to)))
            to = place + 2 * LANES
            store(cells, to, multiply_add(price, item(table.furthers, n), load(cells, to)))
        return
    lower, here = splat(0.0), splat(0.0)
    for j in range(start, stop):
        n = origin + j
        price = _moved(cells, source + LANES * j, item(rates, n), terms)
        store(cells, prices + LANES * (j - 1), multiply_add(price, item(near, NEAR * n + TO_DOWN), lower))
        lower, here = (
            multiply_add(price, item(near, NEAR * n + TO_MIDDLE), here),
            price * item(near, NEAR * n + TO_UP),
        )
    # What leaves the row at each end: the next level takes it if it is wider, and else the edge keeps it.
    store(cells, prices + LANES * (stop - 1), lower if stop <= following["hi"] else lower + here)
    store(cells, prices + LANES * stop, here)
    if start <= following["lo"]:
        store(
            cells,
            prices + LANES * start,
            load(cells, prices + LANES * start) + load(cells, prices + LANES * (start - 1)),
        )
    for j in range(stop + 1, stop_of(following)):
        store(cells, prices + LANES * j, 0.0)


@inline
def _has_same_rates(stage: Stage, following: Stage) -> bool:
    same = stage["first"] == following["first"] and stage["growth"] == following["growth"]
    return bool(same and stage["shape"] == NO_BRANCHING)


@inner
def fill_fit(stages: Stages, table: Table, log_discounts: Floats, rows: Rows, fit: Floats) -> int:
    """Fit to ln P at the stages' times. Returns a bit for each lane that has no fit."""
    for j in range(start_of(stages[0]), stop_of(stages[0])):
        store(rows.cells, rows.at[FIRST_ROW] + LANES * j, 1.0 if j == stages[0]["home"] else 0.0)
    failed, mean, dispersion = 0, splat(1.0), splat(0.0)
    # The first half of a level leaves its last step and its scale to the pass over the second.
    left_step, left_scale = splat(0.0), splat(1.0)
    for k in range(stages.size - 1):
        stage = stages[k]
        growth = (
            load(log_discounts, LANES * k) - load(log_discounts, LANES * (k + 1)) + stage["shift"] * stage["span"]
        )
        # A lane that has failed goes on with a harmless rate.
        sound = at_most(growth, 10.0 - growth)
        failed, growth = failed | (EVERY_LANE ^ signs(sound)), select(sound, growth, 0.01 * stage["span"])
        scale, top = exp_by_lane(growth), item(table.rates, table.origins[k] + stop_of(stage) - 1)
        interest = growth / mean * (1.0 + at_most(0.5 * growth * dispersion, 1.0))
        for attempt in range(_MOST_PASSES + 1):
            interest = select(at_most(interest, 1e6 - interest), interest, growth)
            mass, first, second = _discount_prices(stages, k, table, interest + left_step, left_scale, rows)
            by_first = 1.0 / first
            newton = (mass - 1.0 / scale) * by_first
            bend = 0.5 * second * by_first * newton
            step = newton * (1.0 + bend * (1.0 + 2.0 * bend))
            # A bound on the term that the series in the step leaves out.
            omitted = at_least(step, 0.0 - step) * step * step * second * at_most(100.0 / interest, top) * (1 / 6)
            done = _TOLERANCE - omitted
            if signs(done) | failed == EVERY_LANE:
                break
            if attempt == _MOST_PASSES:
                failed |= EVERY_LANE ^ signs(done)
                break
            safe = at_least(select(bend * bend - 0.04, newton, step), -0.75 * interest)
            interest = select(done, interest, interest + safe)
        step = select(done, step, 0.0)
        store(fit, FIT * k + INTEREST, select(done, interest + step, growth))
        store(fit, FIT * k + SCALE, scale)
        store(fit, FIT * k + LOG_SCALE, growth)
        if _has_same_rates(stage, stages[k + 1]):
            left_step, left_scale = step, scale
            swap(rows, FIRST_ROW, SPARE)
        else:
            left_step, left_scale = splat(0.0), splat(1.0)
            _branch(stages, k, table, (scale, (0.0 - step) * scale, 0.5 * step * step * scale), rows)
        mean, dispersion = first * scale * table.mean_growth[k], second * mass * by_first * by_first - 1.0
    return failed
