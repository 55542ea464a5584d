"""The published experiments, repeated: one module a paper. Run `python -m tools.bench_papers`."""
