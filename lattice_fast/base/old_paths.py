"""The modules that have moved. A pickle names each class by the module that it was in."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED: dict[str, tuple[str, ...]] = {
    "analytic._cross_section": ("analytic.cross_section",),
    "analytic._time_series": ("analytic.time_series",),
    "book": ("instruments.book",),
    "calendars": ("dates.calendars",),
    "errors": ("base.errors",),
    "io.history": ("io.curves.history",),
    "io.labels": ("io.tables.labels",),
    "io.layouts": ("io.curves.layouts",),
    "io.numbers": ("io.tables.numbers",),
    "io.quoting": ("io.curves.conventions",),
    "io.table": ("io.tables.table",),
    "piecewise": ("dates.piecewise",),
    "sensitivities": ("pricing.risk",),
    "simulation": ("lattice.simulation",),
}
"""Each old module, and those that now hold its classes. No entry is ever removed."""

_PACKAGE = "lattice_fast."
_IN_OLD_TREES = "lattice_fast.lattice.method"
"""Only the pickle of a tree names this, and its arrays are in a layout that the kernels no longer read."""


class _OldPaths:
    """A finder and loader of modules. It is asked last, so only about those that have no file."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        known = name == _IN_OLD_TREES or (name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED)
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ == _IN_OLD_TREES:
            raise ImportError(
                f"{_IN_OLD_TREES} is gone; if this is a tree that another release pickled, build it again"
            )
        for home in MOVED[module.__name__.removeprefix(_PACKAGE)]:
            names = vars(importlib.import_module(_PACKAGE + home))
            vars(module).update({name: item for name, item in names.items() if not name.startswith("__")})


def install() -> None:
    sys.meta_path.append(_OldPaths())
