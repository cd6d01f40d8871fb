"""Programs are written against `public_interface.txt`. Lines and optional keywords may be added; nothing may go.

To add to it: python tests/test_public_interface.py > tests/public_interface.txt
"""

import dataclasses
import inspect
from pathlib import Path

import typer.main

import lattice_fast as lf
from lattice_fast import plot
from lattice_fast.cli import app


def signature(function):
    plain = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([each for each in plain if each.name != "self" and each.name[0] != "_"]))


def members(name, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    ours = [base for base in kind.__mro__ if base.__module__.startswith("lattice_fast")]
    for member in sorted({*fields, *(member for base in ours for member in vars(base))}):
        if not member.startswith("_") and (kind in RESULTS or member not in fields):
            value = getattr(kind, member, None)
            called = member not in fields and (inspect.isfunction(value) or inspect.ismethod(value))
            yield f"{name}.{member}{signature(value) if called else ''}"


def names(prefix, module):
    for name in module.__all__:
        value, name = getattr(module, name), f"{prefix}.{name}"
        if inspect.ismodule(value):
            yield from names(name, value)
        elif not inspect.isclass(value):
            yield name + signature(value)
        elif issubclass(value, Exception):
            yield f"{name}: {value.__base__.__name__}"
        else:
            yield name + ("" if value in RESULTS else signature(value))
            yield from members(name, value)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        spellings = (spelling for each in command.params for spelling in (*each.opts, *each.secondary_opts))
        yield f"lattice-fast {name} {' '.join(sorted(spellings))}"


RESULTS = {
    *(lf.BookRisk, lf.BookSpreads, lf.Calibration, lf.CellError, lf.Curve, lf.ExerciseDate, lf.ExerciseProfile),
    *(lf.Prepared, lf.Report),
    *(lf.PriceTree, lf.ProfitAndLoss, lf.Repricing, lf.Risk, lf.Simulation, lf.Tree, lf.Valuation, lf.Yields),
    *(lf.analytic.BondFit, lf.analytic.RateEstimate),
    *(lf.Instrument, lf.Method, lf.Model),
}
"""Users do not call these classes' constructors."""


def interface():
    return [*names("lf", lf), *names("plot", plot), *flags()]


def test_the_interface_is_the_listed_one():
    assert interface() == Path(__file__).with_name("public_interface.txt").read_text("utf-8").splitlines()


if __name__ == "__main__":
    print("\n".join(interface()))
