"""What a study's estimates are held against."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from sysrel_jax.dependence.known import KnownSystem
from sysrel_jax.lifetimes.distributions import Distribution, Fixed
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.lifetimes.family import Family, log_time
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
    #: The structure with the true shared groups, where those are not the model's.
    actual: Structure | None = None

    def true_values(self, lives: Mapping[str, Distribution], at: Any) -> dict[str, Array]:
        """Each node's reliability and B10, and each component's parameters; NaN where there is none."""
        parts = [lives[name] for name in self.structure.components]
        pairs = jnp.array(
            [_parameters(life, family) for life, family in zip(parts, self.families, strict=True)],
            float,
        )
        curves = self._curves(lives)
        b10 = self._b10(curves)
        means = [
            getattr(life, "mean", np.nan) if family in (*FAMILIES, AVERAGE) else np.nan
            for life, family in zip(parts, self.families, strict=True)
        ]
        return {
            "reliability": curves(at),
            "b10": b10,
            "at_b10": jnp.diagonal(curves(jnp.nan_to_num(b10))),  # 0.9, but for rounding
            "mttf": jnp.array(means, float),
            "shape": pairs[:, 0],
            "scale": pairs[:, 1],
        }

    def _curves(self, lives: Mapping[str, Distribution]) -> Callable[[Any], Array]:
        """The nodes' reliabilities, as a function of some times."""
        structure = self.actual or self.structure
        parts = [Fixed(1.0) if name in self.without else lives[name] for name in structure.components]
        dependent = KnownSystem(structure, parts)

        def unconditioned(times: Array) -> Array:
            if structure.is_dependent:
                return dependent.states(log_time(times)).up
            up, down = (jnp.stack(tail) for tail in zip(*(life.tails(times) for life in parts), strict=True))
            return evaluate(structure, up, down).up

        # This also makes the tables of standby blocks, which a search's compiled loop could not keep.
        alive = unconditioned(jnp.array([self.survived or 0.0]))
        if (survived := self.survived) is None:
            return unconditioned
        return lambda at: ratio(unconditioned(jnp.maximum(at, survived)), alive)

    def _b10(self, curves: Callable[[Any], Array]) -> Array:
        """A curve that jumps over 0.9, or never gets there, has none that a band could be asked about."""

        def failed(log_ages: Array) -> Array:
            return 1 - jnp.diagonal(curves(jnp.exp(log_ages)))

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
