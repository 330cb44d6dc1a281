"""What the Dirichlet and beta-Stacy estimators both return: step curves, their band, and the lives read off them."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from sysrel_jax.estimators.curve_limits import curve_limits
from sysrel_jax.estimators.curve_lives import (
    Ending,
    Outline,
    b_life,
    lifetimes,
    mean_life_from_draws,
    mean_life_from_variance,
)
from sysrel_jax.estimators.timeline import Path
from sysrel_jax.evidence.status import blanked
from sysrel_jax.inference.bands import draw_band
from sysrel_jax.inference.draws import Interval
from sysrel_jax.numerics.arrays import Values, namespace
from sysrel_jax.numerics.derivatives import without_derivative


@dataclass(frozen=True, eq=False, kw_only=True)
class CurveEstimate:
    """A nonparametric posterior: a pytree with results by node and time. Under jit, only what you use is computed.

    Attributes
    ----------
    reliability, identified
        The estimate at the times ``at``, and whether the records or a stated prior determine it.
    size, outliving
        Behind the default band: the effective sample size, and the mass known to outlive each time. A curve that is
        known exactly has 1e30 in both.
    draws
        Posterior draws of the reliability, if they were asked for.
    path, horizon, ending
        The whole curves; the last time up to which each is identified, or -1; and how the records end.
    areas, area_variance
        Behind the limits of a mean life: the area under each draw, or its variance.
    band
        ``default``; ``quick``, which is that band within 2e-4 of its width; or the ``quantile`` band of the draws.
    """

    #: The fields that end in the axis of the times.
    timed: ClassVar[tuple[str, ...]] = ("at", "reliability", "identified", "size", "outliving", "draws")

    at: Values
    reliability: Values
    status: Values
    identified: Values = None
    size: Values = None
    outliving: Values = None
    draws: Values = None
    path: Path | None = None
    horizon: Values = None
    ending: Ending | None = None
    areas: Values = None
    area_variance: Values = None
    band: Literal["default", "quick", "quantile"] = field(default="default", metadata={"static": True})

    def limits(self, level: Any = 0.95) -> tuple[Values, Values]:
        """The lower and upper limits, two-sided, by node and time. Those of the default band are differentiable."""
        return self._guarded(self._limits(level))

    def bound(self, level: Any = 0.95) -> Values:
        """The one-sided lower bound by node and time, by which this method judges a requirement."""
        return self.limits(2 * level - 1)[0]

    def life(self, share: Any = 0.1, level: Any = 0.95) -> Interval:
        """By node, the age by which ``share`` has failed; NaN if that is past the records or the times ``at``.

        The limits are where the band crosses, and so are as fine as those times.
        """
        estimate, *ends = b_life(self._outline(level), share)
        return Interval(estimate, *self._guarded(ends))

    def mean_life(self, level: Any = 0.95) -> Interval:
        """By node, the mean age at failure; NaN unless its curve runs out within the records and the times ``at``."""
        mean = self.life_moments[0]
        if self.area_variance is not None:
            assert self.ending is not None
            return mean_life_from_variance(mean, self.area_variance, self.ending.start, level)
        if self.areas is None:
            raise ValueError("The limits of a mean life need beta_stacy's key, or dirichlet's lives=True.")
        return mean_life_from_draws(mean, self.areas, level)

    @property
    def life_moments(self) -> tuple[Values, Values]:
        """By node, the lifetime's mean and standard deviation, or NaN."""
        return lifetimes(self._outline(None))

    def at_columns(self, columns: np.ndarray) -> Self:
        """The same posterior at some of its times."""
        present = {name: values for name in self.timed if (values := getattr(self, name)) is not None}
        return replace(self, **{name: values[..., columns] for name, values in present.items()})

    def _limits(self, level: Any) -> tuple[Values, Values]:
        if self.band == "quantile":
            return draw_band(self.draws, level, axis=-3)
        found = curve_limits(self.reliability, self.size, self.outliving, level, approximate=self.band == "quick")
        return blanked(found, self.status[..., None, None])

    def _guarded(self, ends: Any) -> Any:
        """A limit of the quantile band is two draws, whose derivative says little about the limit's own."""
        return without_derivative(ends, self.reliability) if self.band == "quantile" else ends

    def _outline(self, level: Any) -> Outline:
        """What the lives are read from. Without a ``level`` it has no band."""
        assert self.path is not None and self.ending is not None
        xp = namespace(self.at, self.reliability)
        rising = self.at_columns(xp.argsort(self.at))
        lower, upper = (None, None) if level is None else rising._limits(level)
        reach = xp.minimum(self.horizon, rising.at[-1])
        return Outline(rising.at, rising.reliability, lower, upper, rising.identified, self.path, reach, self.ending)
