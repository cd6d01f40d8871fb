"""The types of arrays, the length of a year, and when two times are one."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

SAME_TIME = 1e-10
"""Times that are closer than this, in years or in days, differ only by rounding."""

DAYS_A_YEAR = 365.0
