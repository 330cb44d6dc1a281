"""The Dirichlet estimator of Polpo and Pereira (2009) and Polpo, Sinha and Pereira (2013)."""
