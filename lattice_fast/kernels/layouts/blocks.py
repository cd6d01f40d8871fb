"""Rows of a contract's instructions. Filling them a column at a time in NumPy takes four times as long."""

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import zeros
from lattice_fast.kernels.layouts.operations import (
    AMOUNT,
    BASE,
    CODE,
    COLUMNS,
    EXTRA,
    NONE,
    OTHER,
    PAY,
    ROW,
    SIGN,
    SOURCE,
    SPREAD_BASE,
    SPREAD_PAY,
    TIME,
    TYPICAL_RATE,
    WEIGHT,
)


@inner
def put(op: Floats, code: int, time: float, row: int, amount: float, pay: float) -> None:
    """Fill in a blank instruction that reads no row."""
    op[CODE], op[TIME], op[ROW], op[AMOUNT], op[PAY], op[SPREAD_PAY] = code, time, row, amount, pay, pay
    op[SOURCE] = op[OTHER] = op[EXTRA] = NONE
    op[SIGN] = op[WEIGHT] = 1.0


@kernel
def at_rate(block: Floats, rate: float) -> Floats:
    """Sets its TYPICAL_RATE."""
    for m in range(block.shape[0]):
        block[m, TYPICAL_RATE] = rate
    return block


@kernel
def stacked(upper: Floats, lower: Floats) -> Floats:
    if not upper.size:
        return lower
    block = zeros((upper.shape[0] + lower.shape[0], COLUMNS))
    for m in range(block.shape[0]):
        op = upper[m] if m < upper.shape[0] else lower[m - upper.shape[0]]
        for column in range(COLUMNS):
            block[m, column] = op[column]
    return block


@kernel
def block_of(
    code: int,
    times: Floats,
    row: int,
    source: int,
    other: int,
    extra: int,
    sign: float,
    weight: float,
    amounts: Floats,
    pay: Floats,
    spread_pay: Floats,
) -> Floats:
    """An operation at each of `times`, with no bases. Each of the last three arrays may have one entry for all."""
    block = zeros((times.size, COLUMNS))
    for k in range(times.size):
        op = block[k]
        op[CODE], op[TIME], op[ROW], op[SOURCE], op[OTHER], op[EXTRA] = code, times[k], row, source, other, extra
        op[SIGN], op[WEIGHT], op[AMOUNT] = sign, weight, amounts[min(k, amounts.size - 1)]
        op[PAY], op[SPREAD_PAY] = pay[min(k, pay.size - 1)], spread_pay[min(k, spread_pay.size - 1)]
        op[BASE] = op[SPREAD_BASE] = 0.0
    return block
