"""Trades with prices from a converged finite-difference solver."""

import json
from pathlib import Path

import lattice_fast as lf

_DATA = json.loads((Path(__file__).parent / "data" / "converged.json").read_text())
CURVES = {name: lf.Curve.from_discount_factors(**curve) for name, curve in _DATA["curves"].items()}
CASES = _DATA["cases"]
FURTHER_CASES = json.loads((Path(__file__).parent / "data" / "further.json").read_text())["cases"]


def build(terms):
    if not isinstance(terms, dict):
        return terms
    arguments = {name: build(value) for name, value in terms.items() if name != "type"}
    return getattr(lf, terms.get("type", "Piecewise"))(**arguments)


def arguments_of(case):
    return build(case["instrument"]), build(case["model"]), CURVES[case["curve"]]
