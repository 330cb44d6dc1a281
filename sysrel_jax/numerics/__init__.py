"""Array primitives, special functions and variates. Every choice between a CPU and a GPU algorithm is made here."""
