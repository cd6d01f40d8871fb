"""FinancePy's trees, driven through `financepy_worker.py`."""

import json
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.timing import Timed
from lattice_fast.programs.flows import BondFlows

PYTHON = Path(__file__).parents[1] / ".venv-financepy" / "bin" / "python"
COMMAND = [str(PYTHON), str(Path(__file__).with_name("financepy_worker.py"))]


def request(bond, model, curve, steps, *, seconds=0.2, build_only=False):
    """The bond as the arrays that FinancePy's trees take. Making them is not counted in its time."""
    flows = BondFlows(bond, curve)
    paid, calls = flows.axis.years(flows.cash[1]), flows.axis.years(flows.exercise_dates("call", bond.call).paid)
    # Its interpolation is log-linear too, so the curve's own knots give it the same curve.
    times = np.append(curve._pieces[:, 0], 2 * paid[-1] + 40)
    arrays = {"times": times, "factors": curve.discount(times), "paid": paid, "calls": calls}
    return json.dumps(
        {key: array.tolist() for key, array in arrays.items()}
        | {"coupons": [bond.coupon / bond.frequency] * paid.size, "model": type(model).__name__}
        | {"parameters": [model.sigma, *([model.a] if hasattr(model, "a") else [])]}
        | {"steps": steps, "seconds": seconds, "build_only": build_only}
    )


class FinancePy(subprocess.Popen):
    def __init__(self):
        super().__init__(
            COMMAND, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        )

    def side(self, *arguments, **keywords):
        return Side(self, request(*arguments, **keywords))


class Side(NamedTuple):
    """A request to a peer's worker, which times itself."""

    worker: subprocess.Popen
    line: str

    def timed(self):
        print(self.line, file=self.worker.stdin, flush=True)
        reply = self.worker.stdout.readline()
        if not reply:
            raise RuntimeError(f"the peer failed; run {self.worker.args} on this line to see why: {self.line}")
        return Timed(*json.loads(reply))
