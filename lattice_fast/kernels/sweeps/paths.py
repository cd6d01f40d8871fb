"""Random walks along a lattice's own branches."""

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.policy import kernel
from lattice_fast.jit.primitives import int64
from lattice_fast.kernels.layouts.stages import DISCOUNT, DOWN, MIDDLE, NO_BRANCHING, UP, Stages, workspace
from lattice_fast.kernels.stepping.branching import fill_branches
from lattice_fast.kernels.stepping.nodes import fill_discounts


@kernel
def walk(
    stages: Stages,
    table: Floats,
    fit: Floats,
    first: int,
    last: int,
    random: np.random.Generator,
    nodes: Ints,
    factors: Floats,
) -> None:
    """Take each path's node and its deflated discount factor from stage `first` to stage `last`, in place."""
    work = workspace(stages[first : last + 1], int64(0))
    discounts, middles, downs, ups = work[DISCOUNT], work[MIDDLE], work[DOWN], work[UP]
    for k in range(first, last):
        stage, following = stages[k], stages[k + 1]
        fill_discounts(stage, table, fit[k, 0], fit[k, 1], 0.0, work)
        for path in range(nodes.size):
            factors[path] *= discounts[np.uint64(nodes[path])]
        if stage["shape"] == NO_BRANCHING:
            continue
        fill_branches(stage, following, table, work)
        lo, hi = int64(following["lo"]), int64(following["hi"])
        for path in range(nodes.size):
            j, draw = np.uint64(nodes[path]), random.random()
            target = int64(middles[j]) - int64(draw < downs[j]) + int64(draw >= 1 - ups[j])
            nodes[path] = min(max(target, lo), hi)
