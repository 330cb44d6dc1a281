"""One parametric likelihood for every kind of row on any coherent structure, sampled with NUTS."""
