"""Opens the pickle of a dataclass that has gained fields since."""

import dataclasses
import functools
import sys
from typing import Any

from lattice_fast.base.errors import InputError


class Restorable:
    """Base of dataclasses whose pickles outlive a release.

    A field that a pickle lacks takes its default, and `__post_init__` then runs again, as it does after
    `dataclasses.replace`. It also runs where a class has derived fields (`init=False`), which the release that
    wrote the pickle may have derived in another way.
    """

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, tuple):  # A subclass has slots.
            state = (state[0] or {}) | state[1]
            for name, value in state.items():
                object.__setattr__(self, name, value)
        else:
            # Attributes are found faster under interned names.
            self.__dict__.update(zip(map(sys.intern, state), state.values(), strict=True))
        kind: type = type(self)
        names, derives = _fields(kind)
        if not derives and state.keys() >= names:
            return
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            if field.name in state:
                continue
            if field.default is not dataclasses.MISSING:
                object.__setattr__(self, field.name, field.default)
            elif field.default_factory is not dataclasses.MISSING:
                object.__setattr__(self, field.name, field.default_factory())
            elif field.init:
                raise InputError(
                    f"the pickle of a {kind.__name__} has no {field.name}, which has no default; "
                    "open it with the release that wrote it"
                )
        if hasattr(self, "__post_init__"):
            self.__post_init__()


@functools.cache
def _fields(kind: type) -> tuple[frozenset[str], bool]:
    """The names of a class's fields, and whether any is derived."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return frozenset(field.name for field in fields), not all(field.init for field in fields)
