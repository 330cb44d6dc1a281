"""Telling one user's function from another, so that no stored or compiled result is taken for another's."""

import hashlib
import inspect

from sysrel_jax.studies.replicate import UserFunctions


def source_digests(user: UserFunctions) -> dict[str, str]:
    """The rule of format 1: a digest of each function's source, or else its name. What it closes over is not seen."""
    found = {}
    for role in ("simulate", "estimate", "score"):
        if (function := getattr(user, role)) is not None:
            try:
                found[role] = hashlib.sha256(inspect.getsource(function).encode()).hexdigest()
            except (OSError, TypeError):
                found[role] = getattr(function, "__qualname__", type(function).__name__)
    return found
