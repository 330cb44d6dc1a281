"""The vocabulary: structures, lifetime distributions, priors, records and their simulation."""
