"""One parametric likelihood for every kind of row on any coherent structure, its priors, and its posterior."""
