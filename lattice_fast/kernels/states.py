"""The nodes and the conditional moments of the states that are not Gaussian."""

from lattice_fast.checks import Floats
from lattice_fast.kernels.options import inner
from lattice_fast.kernels.stages import Stage


@inner
def state_at(stage: Stage, table: Floats, j: int) -> float:
    """The state at node j, which never falls as j rises."""
    return max((j - stage["centre"]) * stage["spacing"], 0.0) ** 2  # type: ignore[no-any-return]


@inner
def moments_at(stage: Stage, table: Floats, j: int) -> tuple[float, float]:
    """The mean and the variance of the next state, from node j."""
    state = state_at(stage, table, j)
    return stage["push"] + stage["pull"] * state, stage["state_terms"][0] + stage["state_terms"][1] * state
