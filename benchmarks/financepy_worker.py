"""Runs in FinancePy's own environment: one JSON request a line in, one timed price a line out."""

import contextlib
import importlib
import json
import sys
import time

import numpy as np

TREES = {"HullWhite": ("hw_tree", "HWTree"), "BlackKarasinski": ("bk_tree", "BKTree")}
TREES["BlackDermanToy"] = "bdt_tree", "BDTTree"


def answer(request):
    module, name = TREES[request["model"]]
    with contextlib.redirect_stdout(sys.stderr):
        tree_class = getattr(importlib.import_module(f"financepy.models.{module}"), name)
    times, factors, paid, coupons, calls = (
        np.array(request[key]) for key in ("times", "factors", "paid", "coupons", "calls")
    )
    prices, nothing = np.full(calls.size, 100.0), np.empty(0)

    def price():
        tree = tree_class(*request["parameters"], request["steps"])
        tree.build_tree(paid[-1], times, factors)
        if request["build_only"]:
            return 0.0
        return float(tree.callable_puttable_bond_tree(paid, coupons, calls, prices, nothing, nothing, 100.0)[0])

    quickest, end = np.inf, time.perf_counter() + request["seconds"]
    while True:
        start = time.perf_counter()
        value = price()
        quickest = min(quickest, time.perf_counter() - start)
        if time.perf_counter() > end:
            return quickest, value


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(answer(json.loads(line))), flush=True)
