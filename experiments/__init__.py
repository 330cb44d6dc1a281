"""The papers reproduced, calibration studies and benchmarks. Run each as ``python -m experiments.NAME``."""
