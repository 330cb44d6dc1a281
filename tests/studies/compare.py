import jax
import numpy as np


def assert_close(found, expected):
    """Nested plain values with the same keys and texts, and the same numbers but for rounding."""
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        assert one == other or np.isclose(one, other, atol=1e-9, rtol=0)
