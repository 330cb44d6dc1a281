"""Lifetime distributions, the registry of families, and priors."""
