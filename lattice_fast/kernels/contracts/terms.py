"""A contract's terms as one run of numbers, which `programs.encoding` writes.

Times are points on the contract's own axis, and one that is not given is NaN. A term of varying length is a part,
whose entry says where in the run it starts.
"""

# A bond. YEAR is the length of a year on its axis. CALLS is 1 for a call and −1 for a put. A bond that is APART
# has terms that need more than one row. The last four are parts: SINKING is a count, the days and then the
# percents.
YEAR, MATURITY, FREQUENCY, DAY_COUNT, FACE, ISSUE, FIRST_COUPON, LAST_COUPON, CALLED, EX_COUPON_DAYS = range(10)
SETTLEMENT_DAYS, CALLS, APART, COUPONS, SINKING, CALENDAR, EXERCISE_TERMS, BOND_TERMS = range(10, 18)

# An exercise. WHOLE_SPREAD is NaN unless the price is make-whole, and PAR_CALL infinite unless it has one. The
# listed dates follow these entries, up to the part PRICES.
STYLE, START, END, TIMES_A_YEAR, NOTICE_DAYS, DIRTY, WHOLE_SPREAD, PAR_CALL, PRICES, LISTED = range(10)
NO_RIGHT, ON_DATES, ANY_TIME = range(3)

# A swap or a cap, which begins as a bond does. PAYS is 1 for the payer of the fixed rate and −1 for its receiver.
# The last four are parts.
EFFECTIVE, PAYS, FLOATING_FREQUENCY, FLOATING_DAY_COUNT, NOTIONALS, RATES, MARGINS, LEG_CALENDAR, SWAP_TERMS = (
    range(4, 13)
)
