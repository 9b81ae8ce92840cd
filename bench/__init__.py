"""The benchmarks. `python -m bench` runs them and rewrites docs/performance.md."""
