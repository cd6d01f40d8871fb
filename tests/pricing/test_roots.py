import numpy as np
import pytest

from lattice_fast.kernels.induction.roots import find_roots

pytestmark = pytest.mark.small
TARGETS = np.linspace(-1.4, 1.4, 15)


def test_bisection_solves_every_bracket_at_once():
    roots = find_roots(lambda x: np.arctan(x) - TARGETS, np.full(15, -100.0), 100.0)
    assert roots == pytest.approx(np.tan(TARGETS), abs=1e-13)


def test_the_bracket_holds_a_newton_step_that_would_diverge():
    calls = []

    def sloped(x):
        calls.append(x)
        return np.arctan(x) - TARGETS, 1 / (1 + x * x)

    roots = find_roots(sloped, np.full(15, -100.0), 100.0, start=np.full(15, 50.0), tolerance=1e-13)
    assert roots == pytest.approx(np.tan(TARGETS), abs=1e-13)
    assert len(calls) < 25


def test_a_bracket_with_no_root_gives_its_nearer_end():
    assert find_roots(lambda x: x - 5, [0, 6], [1, 7]) == pytest.approx([1, 6])
