"""A contract's terms as one run of numbers, which `programs.encoding` writes.

Times are points on the contract's own axis, and one that is not given is NaN. A term of varying length is a part,
whose entry says where in the run it starts.
"""

# A bond. YEAR is the length of a year on its axis. CALLS is 1 for a call and −1 for a put. A bond that is APART
# has terms that need more than one row. Its make-whole call is never used at a spread of IDLE_FROM or more; the
# exercise is then the one after it, if it has one.
YEAR, MATURITY, FREQUENCY, DAY_COUNT, FACE, ISSUE, FIRST_COUPON, LAST_COUPON, CALLED, EX_COUPON_DAYS = range(10)
EX_BUSINESS_DAYS, SETTLEMENT_DAYS, REDEMPTION, MONTH_ENDS, CALLS, APART, IDLE_FROM = range(10, 17)
# What a perpetual pays after its HORIZON has no level of its own. The periods that start from FLOATS_FROM and
# before FLOATS_UNTIL float, and their coupon is the margin. Each of these times is infinite where there is none.
HORIZON, FLOATS_FROM, FLOATS_UNTIL, RESET_AT, LATER_FREQUENCY, LATER_DAY_COUNT = range(17, 23)
# Its parts. SINKING is a count, the days and then the percents.
COUPONS, LATER_COUPONS, GEARINGS, SINKING, CALENDAR, EXERCISE_TERMS, BOND_TERMS = range(23, 30)

# An exercise. WHOLE_SPREAD is NaN unless the price is make-whole, and PAR_CALL infinite unless it has one.
# ACCRETION is NaN unless it is accreted. With a BUSINESS_NOTICE, NOTICE_DAYS is about as long. The listed dates
# follow these entries, up to the part PRICES.
STYLE, START, END, TIMES_A_YEAR, NOTICE_DAYS, BUSINESS_NOTICE, DIRTY, WHOLE_SPREAD, PAR_CALL = range(9)
ACCRETION, PRICES, LISTED = range(9, 12)
NO_RIGHT, ON_DATES, ANY_TIME = range(3)

# A swap or a cap, which begins as a bond does. PAYS is 1 for the payer of the fixed rate and −1 for its receiver.
# Then its parts.
EFFECTIVE, PAYS, FLOATING_FREQUENCY, FLOATING_DAY_COUNT = range(4, 8)
NOTIONALS, RATES, MARGINS, LEG_CALENDAR, FLOATING_CALENDAR, SWAP_TERMS = range(8, 14)
