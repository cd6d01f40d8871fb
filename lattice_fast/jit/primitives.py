"""What kernels take from NumPy by name."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Numba compiles a function anew for each literal or narrow integer that it is passed, unless it is cast."""

boolean: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]
"""Likewise."""

zeros: Callable[..., NDArray[Any]] = np.zeros
"""Under this name, and not as `np.zeros`, it compiles faster and the array starts on a cache line."""
