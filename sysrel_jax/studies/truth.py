"""What a study's estimates are held against."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from sysrel_jax.lifetimes.distributions import Distribution, Fixed
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.model.laws.average import AVERAGE
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.roots import log_age_at
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.reliability import evaluate

#: The reliability at a node's B10.
AT_B10 = 0.9


@dataclass(frozen=True)
class Estimand:
    """What is estimated: a structure's curves under some conditions, and the parameters of each part's ``families``."""

    structure: Structure
    families: tuple[str | None, ...]
    survived: float | None = None
    without: tuple[str, ...] = ()

    def true_values(self, lives: Mapping[str, Distribution], at: Any) -> dict[str, Array]:
        """Each node's reliability and B10, and each component's parameters; NaN where there is none."""
        parts = [lives[name] for name in self.structure.components]
        pairs = jnp.array(
            [_parameters(life, family) for life, family in zip(parts, self.families, strict=True)],
            float,
        )
        b10 = self._b10(lives)
        means = [
            getattr(life, "mean", np.nan) if family in (*FAMILIES, AVERAGE) else np.nan
            for life, family in zip(parts, self.families, strict=True)
        ]
        return {
            "reliability": self._reliability(lives, at),
            "b10": b10,
            "at_b10": jnp.diagonal(self._reliability(lives, jnp.nan_to_num(b10))),  # 0.9, but for rounding
            "mttf": jnp.array(means, float),
            "shape": pairs[:, 0],
            "scale": pairs[:, 1],
        }

    def _reliability(self, lives: Mapping[str, Distribution], at: Any) -> Array:
        parts = [Fixed(1.0) if name in self.without else lives[name] for name in self.structure.components]

        def unconditioned(times: Array) -> Array:
            up, down = (jnp.stack(tail) for tail in zip(*(life.tails(times) for life in parts), strict=True))
            return evaluate(self.structure, up, down).up

        if self.survived is None:
            return unconditioned(at)
        return ratio(unconditioned(jnp.maximum(at, self.survived)), unconditioned(jnp.array([self.survived])))

    def _b10(self, lives: Mapping[str, Distribution]) -> Array:
        """A curve that jumps over 0.9, or never gets there, has none that a band could be asked about."""

        def failed(log_ages: Array) -> Array:
            return 1 - jnp.diagonal(self._reliability(lives, jnp.exp(log_ages)))

        log_ages = log_age_at(failed, jnp.full(len(self.structure.nodes), 1 - AT_B10))
        crosses = (jnp.abs(failed(log_ages) - (1 - AT_B10)) < 1e-7) & (failed(log_ages - 1) < failed(log_ages + 1))
        return jnp.where(crosses, jnp.exp(log_ages), jnp.nan)


def _parameters(life: Distribution, family: str | None) -> tuple[Any, Any]:
    """A shape and a scale mean something else in each family, so only a part's own family has true ones."""
    if (
        family in FAMILIES
        and FAMILIES[family].has_shape
        and isinstance(life, Family)
        and life.name in (family, *FAMILIES[family].includes)
    ):
        return life.shape, life.scale
    return np.nan, np.nan
