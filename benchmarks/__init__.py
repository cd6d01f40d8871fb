"""Benchmarks. `python -m benchmarks.report` runs them beside the peers and writes docs/benchmarks.md."""
