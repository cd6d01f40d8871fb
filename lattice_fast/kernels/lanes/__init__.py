"""The sweep over scenarios: a vector holds one node of eight scenarios.

It runs the operations of `layouts.operations` with the formulas of `sweeps.corrections` and `stepping.notice`, and
gives what `sweeps.rollback` does but for rounding. It takes second-order lattices of a normal or lognormal rate.

No lane's bits may depend on the other lanes. So a shortcut that looks at the whole vector only skips work whose
result no lane would select, and a sum of products is written with `multiply_add`.
"""
