"""A book's programs and plans, made when first needed and then kept."""

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

from lattice_fast.batch.groups import setting_of
from lattice_fast.batch.identity import digest
from lattice_fast.batch.inputs import Scenario, instrument_at
from lattice_fast.batch.packing import Packed, pack
from lattice_fast.curves.curve import jump_times
from lattice_fast.instruments.book import Book, Memo
from lattice_fast.lattice.interface import Method, has_closed_notice, is_periodic
from lattice_fast.models.process import process_of
from lattice_fast.pricing.plan import Plan, resolve
from lattice_fast.pricing.plans import shortcuts_for
from lattice_fast.programs.program import Program

_OBJECTS = 3000
"""Bytes: roughly what the Python objects around one entry's arrays take."""


class Prepared(NamedTuple):
    plan: Plan | None
    """None if nothing is left to pay."""
    packed: Packed | None
    """None if no compiled loop can serve it."""

    @property
    def serves_any_curve(self) -> bool:
        return self.plan is None or not self.plan.lattice.follows_curve


class Resolver:
    """Programs and plans for the scenarios that share those of `scenario`. See `Plans` for `idle_calls`."""

    def __init__(
        self, book: Book, method: Method, scenario: Scenario, programs: Memo, plans: Memo, days_ahead: int = 0
    ) -> None:
        self._book, self._method, self._programs, self._plans = book, method, programs, plans
        self._scenario, self._setting, self._days_ahead = scenario, setting_of(scenario), days_ahead

    @cached_property
    def is_quick(self) -> bool:
        """Whether a plan takes longer in Python than in its kernels, on the default grid."""
        return has_closed_notice(self._method, process_of(self._scenario.model, self._scenario.curve.date))

    def program(self, position: int, idle_calls: bool) -> Program:
        curve, model = self._scenario
        shortcuts = shortcuts_for(model, curve, self._method, idle_calls=idle_calls)
        key = position, self._setting[:2], is_periodic(self._method), shortcuts, self._days_ahead
        program: Program | None = self._programs.get(key)
        if program is None:
            program = resolve(
                instrument_at(self._book, position), curve, self._method, shortcuts, self._days_ahead
            )
            self._programs.put(key, program, program.nbytes + _OBJECTS)
        return program

    def prepared(self, position: int, idle_calls: bool, program: Program, scenario: Scenario) -> Prepared:
        pillars = jump_times(scenario.curve) if program.has_window else ()
        key: Hashable = position, idle_calls, self._setting, pillars, self._method
        prepared: Prepared | None = self._plans.get(key)
        if prepared is None:
            plan = Plan.of(program, scenario.model, scenario.curve, self._method)
            prepared = Prepared(plan, None if plan is None else pack(plan))
            if prepared.serves_any_curve:
                size = 0 if plan is None else plan.ops.nbytes + plan.times.nbytes + plan.lattice.nbytes
                self._plans.put(key, prepared, size * 5 // 4 + _OBJECTS)
        return prepared


def is_lasting(scenario: Scenario) -> bool:
    """Whether its plans may outlive the call: a user's function can answer differently next time."""
    return digest([scenario.model]) is not None


def on_curve(plan: Plan, scenario: Scenario) -> Plan:
    return plan._replace(request=plan.request._replace(curve=scenario.curve))
