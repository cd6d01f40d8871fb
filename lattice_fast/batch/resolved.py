"""A book's programs and plans, made when first needed and then kept."""

from typing import Any, NamedTuple

from lattice_fast.batch.identity import digest
from lattice_fast.batch.inputs import Scenario, instrument_at
from lattice_fast.batch.packing import Packed, pack
from lattice_fast.instruments.book import Book, Memo
from lattice_fast.lattice.interface import Method
from lattice_fast.pricing.plan import Plan, resolve
from lattice_fast.programs.program import Program

_OBJECTS = 3000
"""Bytes: roughly what the Python objects around one entry's arrays take."""


class Prepared(NamedTuple):
    plan: Plan | None
    """None if nothing is left to pay."""
    packed: Packed | None
    """None if the compiled loop cannot serve it."""

    @property
    def serves_any_curve(self) -> bool:
        return self.plan is None or not self.plan.lattice.follows_curve


def setting_of(scenario: Scenario) -> tuple[Any, ...]:
    """Scenarios with one setting share their plans. The first three items decide the programs."""
    curve, model = scenario
    try:
        hash(model)
    except TypeError:  # It holds a user's object.
        return curve.date, curve._basis, curve._jumps, id(model)
    return curve.date, curve._basis, curve._jumps, model


class Resolver:
    """Plans for the scenarios of one setting."""

    def __init__(self, book: Book, method: Method, scenario: Scenario, programs: Memo, plans: Memo) -> None:
        self._book, self._method, self._programs, self._plans = book, method, programs, plans
        setting = setting_of(scenario)
        self._program_key, self._plan_key = (*setting[:3], method._periodic), (*setting, method)

    def program(self, position: int, scenario: Scenario) -> Program:
        key = position, self._program_key
        program: Program | None = self._programs.get(key)
        if program is None:
            program = resolve(instrument_at(self._book, position), scenario.curve, self._method)
            self._programs.put(key, program, program.outline().nbytes + _OBJECTS)
        return program

    def prepared(self, position: int, scenario: Scenario) -> Prepared:
        key = position, self._plan_key
        prepared: Prepared | None = self._plans.get(key)
        if prepared is None:
            plan = Plan.of(self.program(position, scenario), scenario.model, scenario.curve, self._method)
            packed = None if plan is None else pack(plan)
            prepared = Prepared(plan, packed)
            if prepared.serves_any_curve:
                arrays = () if plan is None else (plan.lattice.stages, plan.lattice.table, plan.ops, plan.times)
                self._plans.put(
                    key, prepared, sum(array.nbytes for array in arrays if array is not None) * 5 // 4 + _OBJECTS
                )
        return prepared


def is_lasting(scenario: Scenario) -> bool:
    """Whether its plans may outlive the call: a user's function can answer differently next time."""
    return digest([scenario.model]) is not None


def on_curve(plan: Plan, scenario: Scenario) -> Plan:
    return plan._replace(request=plan.request._replace(curve=scenario.curve))
