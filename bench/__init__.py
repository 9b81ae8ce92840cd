"""The benchmarks. `python -m bench` runs them and rewrites their figures in docs/."""
