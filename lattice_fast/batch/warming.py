"""`warm_up`: compilation ahead of time."""

from lattice_fast import analytic
from lattice_fast.batch.repricing import reprice
from lattice_fast.curves.curve import Curve
from lattice_fast.instruments.bonds import Bond
from lattice_fast.instruments.exercise import American, Bermudan, European
from lattice_fast.instruments.swaps import Swap, Swaption
from lattice_fast.lattice.constructions import VariableStepBinomial
from lattice_fast.lattice.methods import DEFAULT, Binomial, Trinomial
from lattice_fast.lattice.tree import build_tree
from lattice_fast.models.equilibrium import CoxIngersollRoss
from lattice_fast.models.fitted import BlackDermanToy, BlackKarasinski, ExtendedCIR, HoLee, HullWhite, ShiftedCIR
from lattice_fast.pricing.profile import exercise_profile
from lattice_fast.pricing.valuation import oas, price
from lattice_fast.sensitivities import risk
from lattice_fast.simulation import simulate


def warm_up() -> None:
    """Compile every kernel now, or load it from the disk cache, so that no later call waits for the compiler.

    Call it as a service starts, before it forks, or while an image is built.
    """
    curve = Curve.from_par_yields(["1Y", "5Y"], [0.04, 0.045], date="2025-01-15")
    dated, plain = Bond("2027-01-15", 0.05, call=American(start="2026-01-15")), Bond(2, 0.05, call=Bermudan(1))
    normal, lognormal = HullWhite(0.1, 0.01), BlackKarasinski(0.1, 0.2)
    for model in (normal, lognormal):
        reprice([dated, plain], model, curve, threads=1)
        risk(dated, model, curve, spread=oas(dated, model, curve, 99.0))
        exercise_profile(plain, model, curve)
    for other, method in (
        (ExtendedCIR(0.1, 0.05), DEFAULT),
        (ShiftedCIR(0.04, 0.1, 0.04, 0.05), DEFAULT),
        (BlackDermanToy(yield_vols={2: 0.2}), Binomial(4)),
        (HoLee(0.01), Binomial(4)),
        (normal, Trinomial(4)),
    ):
        price(plain, other, curve, method=method)
    build_tree(lognormal, curve, 2, VariableStepBinomial(4))
    tree = build_tree(normal, curve, 2, Trinomial(4))
    tree.rates(1), tree.probabilities(1), tree.state_prices(1), tree.zero_prices(1, 2)
    simulate(normal, curve, [1.0], 2, seed=0)
    CoxIngersollRoss(0.04, 0.1, 0.04, 0.05).curve().discount(1)
    analytic.price(Swaption(Swap("payer", 1, 2, 0.04), European(1)), normal, curve)
