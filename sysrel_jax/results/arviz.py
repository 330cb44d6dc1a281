"""Export to ArviZ."""

from typing import Any

import numpy as np

from sysrel_jax.errors import InputError
from sysrel_jax.methods.base import Posterior


def to_arviz(posterior: Posterior) -> Any:
    """``shape`` and ``scale`` by chain, draw and component, with the divergences."""
    state = posterior.save()
    if "theta" not in state:
        raise InputError(f"The {posterior.method.name} method samples no parameters. Use fit.draws(times) instead.")
    try:
        import arviz
    except ImportError:
        raise ImportError(
            'ArviZ is not installed. Install this package with its extra: pip install ".[arviz]"'
        ) from None
    draws = dict(zip(("shape", "scale"), np.moveaxis(np.exp(state["theta"]), -1, 0), strict=True))
    groups = {"posterior": draws, "sample_stats": {"diverging": state["diverged"].any(axis=-1)}}
    labels = {
        "coords": {"component": list(posterior.structure.components)},
        "dims": {name: ["component"] for name in draws},
    }
    convert: Any = arviz.from_dict
    return convert(**groups, **labels) if arviz.__version__.startswith("0.") else convert(groups, **labels)
