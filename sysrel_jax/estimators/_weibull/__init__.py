"""The hierarchical Weibull model of Bhering, Pereira and Polpo (2014)."""
