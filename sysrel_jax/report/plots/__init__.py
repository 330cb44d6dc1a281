"""One file for each kind of plot. Each draws typed values from ``questions``."""
