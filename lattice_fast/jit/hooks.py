"""Finds out whether Numba still has a private hook."""

MISSING_HOOK = AttributeError, ImportError, TypeError
"""What a hook raises that is gone, has moved or takes other arguments. A faulty kernel raises others."""


def require(owner: object, *names: str) -> None:
    """Raise now, and not in use: the override of a method that is gone would never be called."""
    for name in names:
        getattr(owner, name)
