"""Classes that must say what they are: the means that instruments and models share."""

import pkgutil
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, TypeVar

from lattice_fast.base.terms import Terms

Kind = TypeVar("Kind", bound="Declaring")


class Declaring(Terms):
    """A subclass that lacks a required declaration cannot be defined, unless it says `abstract=True`.

    Declarations are inherited, so a variant of a complete class need repeat none.
    """

    _required: ClassVar[Mapping[str, str]] = {}
    """The declarations that this class asks of its subclasses, each with what it should be."""
    _abstract: ClassVar[bool] = True

    def __init_subclass__(cls, *, abstract: bool = False, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        cls._abstract = abstract
        missing = [
            f"{name} ({meaning})"
            for base in reversed(cls.__mro__)
            if Declaring in base.__mro__
            for name, meaning in vars(base).get("_required", {}).items()
            if not hasattr(cls, name)
        ]
        if missing and not abstract:
            raise TypeError(
                f"{cls.__name__} does not declare {' or '.join(missing)}; add what is missing to the class, "
                "or pass abstract=True in its class statement if it is only a base"
            )

    def __init__(self) -> None:
        if self._abstract:
            example = next((f", such as {kind.__name__}" for kind in complete_subclasses(type(self))), "")
            raise TypeError(f"{type(self).__name__} is a base class; use one of its subclasses{example}")


def complete_subclasses(base: type[Kind]) -> Iterator[type[Kind]]:
    """Every class below `base` that has been defined so far and is not abstract."""
    for kind in base.__subclasses__():
        if not kind._abstract:
            yield kind
        yield from complete_subclasses(kind)


def defined_in(name: str) -> Callable[..., Any]:
    """A method that is the function "module:name" of a higher layer, which is looked up at its first call."""
    function = None

    def method(self: object, *arguments: object) -> Any:
        nonlocal function
        if function is None:
            function = pkgutil.resolve_name(name)
        return function(self, *arguments)

    return method
