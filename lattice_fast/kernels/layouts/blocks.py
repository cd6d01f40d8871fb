"""Rows of a contract's instructions. Filling them a column at a time in NumPy takes four times as long."""

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import kernel
from lattice_fast.jit.primitives import zeros
from lattice_fast.kernels.layouts.operations import (
    AMOUNT,
    BASE,
    CODE,
    COLUMNS,
    EXTRA,
    OTHER,
    PAY,
    ROW,
    SIGN,
    SOURCE,
    SPREAD_BASE,
    SPREAD_PAY,
    TIME,
    WEIGHT,
)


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
