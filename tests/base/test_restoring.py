"""A pickle opens in a release whose classes have gained fields."""

import copy
import dataclasses
import pickle
from dataclasses import dataclass, field

import pytest
from test_values import GOOD, NAMES

import lattice_fast as lf

pytestmark = pytest.mark.small

CURVE = lf.Curve.from_zero_rates([1, 5], [0.03, 0.04])
BOOK = lf.Book({"007": lf.Bond(5, 0.05)})


def opened_as(kind, state):
    """What `pickle.loads` makes of a pickle with this class and state."""
    return pickle.loads(pickle.dumps(Written(kind, state)))


class Written:
    def __init__(self, kind, state):
        self.kind, self.state = kind, state

    def __reduce__(self):
        return object.__new__, (self.kind,), self.state


@dataclass(frozen=True, repr=False)
class LaterBond(lf.Bond):
    rank: int = 3
    tags: list = field(default_factory=list)
    record_days: int | None = None

    def __post_init__(self):
        super().__post_init__()
        self._store(record_days=self.record_days or self.settlement_days)


@dataclass(frozen=True, eq=False, repr=False)
class LaterCurve(lf.Curve):
    turns: tuple = field(default_factory=tuple)

    def __post_init__(self):
        super().__post_init__()
        self.__dict__["_key"] += (self.turns,)


@dataclass(frozen=True, repr=False, init=False)
class LaterBook(lf.Book):
    notes: dict = field(default_factory=dict)
    _plans: list = field(init=False, default_factory=list)


class SlottedModel(lf.HoLee):
    __slots__ = ("note",)


def test_new_fields_take_their_defaults_and_are_validated():
    terms = {"maturity": "2030-01-15", "coupon": 0.05, "settlement_days": 2}
    first, second = (opened_as(LaterBond, vars(lf.Bond(**terms))) for _ in range(2))
    assert vars(first) == vars(LaterBond(**terms))
    assert (first.rank, first.tags, first.record_days) == (3, [], 2)
    assert first.tags is not second.tags


def test_a_curve_with_a_new_field_equals_a_new_one():
    old, new = opened_as(LaterCurve, vars(CURVE)), LaterCurve(CURVE._pieces, "a curve", None)
    assert (old, hash(old), old.turns) == (new, hash(new), ())


def test_a_curves_key_is_derived_again():
    assert opened_as(lf.Curve, vars(CURVE) | {"_key": ("of another release",)}) == CURVE


def test_a_book_with_new_fields():
    old = opened_as(LaterBook, vars(BOOK))
    assert (old.ids, old.notes, old._plans) == (("007",), {}, [])


@pytest.mark.parametrize("text", GOOD)
def test_any_field_with_a_default_could_be_the_new_one(text):
    """Validation must take its own output, and change nothing."""
    item = eval(text, NAMES)
    defaults = {each.name: each.default for each in dataclasses.fields(item)}
    given = {name: found for name, found in vars(item).items() if found != defaults[name]}
    assert vars(opened_as(type(item), given)) == vars(item)


def test_a_missing_field_with_no_default_is_named():
    with pytest.raises(lf.InputError, match="HullWhite has no sigma"):
        opened_as(lf.HullWhite, {"a": 0.03})


def test_a_subclass_keeps_its_slots():
    model = SlottedModel(0.01)
    object.__setattr__(model, "note", "mine")
    assert (copy.copy(model), copy.copy(model).note) == (model, "mine")
