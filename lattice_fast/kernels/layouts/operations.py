"""A contract as operations on rows of values.

An operation has a coefficient c = amount × P(pay) / P(base) × S(spread_pay) / S(spread_base), where S discounts
at the spread. That is the only way in which a curve, or a spread, reaches the values of a separable lattice.
Operations run from late to early, and those at one time in the order in which they were written.

An exercise with a `notice` pays its strike that many years later: see `stepping.notice`.
"""

import numpy as np
from numpy.typing import NDArray

Operations = NDArray[np.void]

CASH = 0  # row += c
COUPON = 1  # the same, but it may be shared between the levels around it
ADD = 2  # row += c × source
QUOTIENT = 3  # row += c × source × other / extra; with no other, it is one
RUNG = 4  # row += c × source × f(other), for a function f of `stepping.functions`
RUNG_SHARE = 5  # the same
ANNUITY = 6  # the same
EXPECTED_PART = 7  # row += weight × E[max(c × source − what is OWED, 0)], as that stands when the notice ends
POSITIVE_PART = 8  # row += weight × max(gain, 0), where gain = sign × (source − c) − sign(weight) × other
EXERCISE = 9  # the same, with the kink corrected; extra, if any, becomes the premium for waiting
AMERICAN = 10  # the same, with the boundary corrected from the next level's premium, which nothing else may read
CLOSE = 11  # the row is no longer rolled back
OPEN = 12  # the row starts at zero; `place` adds these
OWED = 13  # the strike of the operation before it includes c, paid `weight` of the way through its notice
MARK = 14  # the grid needs this time, from `base` until `pay`; an amount other than zero makes it a decision
WINDOW = 15  # exercise is continuous from this time until `pay`; with an amount of zero it ends worthless

# How a row is rolled back. The first two differ only where the spread is added at each node.
CLOSED, WITH_SPREAD, WITHOUT_SPREAD, UNDISCOUNTED = range(4)
WAITING = -1
"""In a sweep, a premium that is rolled back only when its exercise knows which nodes it needs."""

# A contract is worth the sum of its first two rows.
FLOWS, OPTION = range(2)
NONE = -1

# The columns of a contract's instructions: its operations before they are placed.
CODE, TIME, ROW, SOURCE, OTHER, EXTRA, SIGN, WEIGHT, AMOUNT, PAY, BASE, SPREAD_PAY, SPREAD_BASE = range(13)
# TYPICAL_RATE is the rate near which the contract's options are at the money. The grid, which must not depend on
# the curve, goes by the largest in the column.
NOTICE, BOUNDARY_KIND, TYPICAL_RATE, COLUMNS = range(13, 17)

# The boundary of an AMERICAN. It is OPENING if nobody exercises just before. It is STEEP if the cost of waiting
# changes severalfold from node to node, as it does where a make-whole price is set after a notice.
ORDINARY, OPENING, STEEP = range(3)

# The columns of a window's strikes, which are linear in the time of payment between the knots. BEFORE is their
# limit from the left. A decision on a knot pays BEST, as it may be taken an instant earlier. REOPENS is OPENING
# where the strike has just leapt in the holder's favour.
KNOT, STRIKE, BEFORE, BEST, REOPENS, STRIKE_COLUMNS = range(6)

OPERATION = np.dtype(
    [
        *((name, "f8") for name in ("sign", "weight", "amount", "notice")),
        *((name, "i4") for name in ("pay", "base", "spread_pay", "spread_base")),  # positions in the times
        *((name, "i4") for name in ("level", "row", "source", "other", "extra", "origin")),
        *((name, "i1") for name in ("code", "mode", "boundary")),
    ],
    align=True,
)

LEAST_DIVISOR = 1e-6
"""A divisor is the price of a short zero. Far in a lognormal tail it would magnify rounding beyond all else."""
