"""From a model and its records to posterior draws, and from the draws to curves, bounds and verdicts."""
