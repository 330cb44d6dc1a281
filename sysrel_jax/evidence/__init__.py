"""Records as arrays: padding, simulation and product-limit curves."""
