"""Table generation, training, benchmarks and emulation. Run as `python -m tools.NAME`."""
