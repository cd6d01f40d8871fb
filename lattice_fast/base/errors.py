"""The errors and the warning that the library raises."""

import sys
import warnings
from types import FrameType


class LatticeError(ValueError):
    """The base of every error that the library raises on purpose."""


class InputError(LatticeError):
    """An argument or a contract term is wrong."""


class FitError(LatticeError):
    """No tree, curve or parameter fits the inputs."""


class LatticeWarning(UserWarning):
    """The call went on, but an input looks wrong or a date is not on the grid."""


def warn(message: str) -> None:
    """Raise a `LatticeWarning` that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and (
        frame.f_globals.get("__name__", "").startswith("lattice_fast.") or frame.f_code.co_name == "replace"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LatticeWarning, stacklevel=level)
