"""Speed against peers, measured in one run. See ``python -m experiments.benchmarks --help``."""
