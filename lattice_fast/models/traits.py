"""The terms in which a model says what it is."""

import enum
from typing import NamedTuple


class Volatility(enum.Enum):
    """What a model's sigma measures: with a usual value, the highest that a calibration tries by default, and the
    small move that a report's vega is for.
    """

    NORMAL = "of the rate", 0.01, 0.1, 1e-4
    LOGNORMAL = "of the rate's logarithm", 0.2, 2.0, 0.01
    SQUARE_ROOT = "of the rate, over its square root", 0.2, 2.0, 1e-3
    TRANSFORMED = "of a transform of the rate", 1.0, 20.0, 0.01

    def __init__(self, meaning: str, usual: float, highest: float, small_move: float) -> None:
        self.usual, self.highest, self.small_move = usual, highest, small_move


class Bounds(NamedTuple):
    """Where a fit may take the parameters that are not volatilities."""

    lowest: float
    held: tuple[str, ...] = ()
    """Those that are fitted only if asked for."""


SIGNED = Bounds(-1.0)
NON_NEGATIVE = Bounds(0.0)


class ClosedForms(enum.IntEnum):
    """What `analytic` can value. Each includes those before it."""

    NONE = 0
    ZEROS = 1
    """Zero prices and the short rate's moments. The rate must be normal, or a square-root state from a start."""
    OPTIONS = 2
    """European options too, which a calibration then values without a tree."""
