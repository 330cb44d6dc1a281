"""The Weibull curve that is likeliest for one part of a log, and the share of its age that its repairs keep."""

from functools import cached_property, lru_cache

import numpy as np

from sysrel_jax.evidence.history import History, Spells
from sysrel_jax.numerics.tolerances import TINY

#: The shape is looked for between these, since lives that are all alike have no finite one.
SHAPES = 0.05, 50.0


class PowerLaw:
    """One part's spells, of which at least one failed and none at its own age 0. Ages are shares of the ``oldest``."""

    def __init__(self, spells: Spells) -> None:
        self.spells, self.oldest, self.failures = spells, spells.time.max(), int(spells.failed.sum())
        self.late = np.flatnonzero(spells.entry > 0)
        self.log_time = np.log(spells.time / self.oldest)
        self.log_entry = np.log(spells.entry[self.late] / self.oldest)
        self.log_ages_at_failure = self.log_time[spells.failed].sum()

    @staticmethod
    def of(spells: Spells) -> "PowerLaw | None":
        """The curve fitted to the spells that have a length and known ages; None if they have no likelihood."""
        spells = spells.take(spells.aged & (spells.failed | (spells.time > spells.entry)))
        return PowerLaw(spells) if spells.failed.any() and (spells.time > 0).all() else None

    @cached_property
    def shape(self) -> float:
        from scipy.optimize import minimize_scalar

        best = minimize_scalar(lambda x: -self.log_likelihood(np.exp(x)), bounds=np.log(SHAPES), method="bounded")
        return float(np.exp(best.x))

    @property
    def scale(self) -> float:
        return self.oldest * (self.exposure(self.shape).sum() / self.failures) ** (1 / self.shape)

    @cached_property
    def best(self) -> float:
        """The log likelihood at its maximum."""
        return float(self.log_likelihood(self.shape))

    def exposure(self, shape: float, power: int = 0) -> np.ndarray:
        """Each spell's growth in age^shape, or the derivative of that order in the shape."""
        grown, before = np.exp(shape * self.log_time), np.exp(shape * self.log_entry)
        if power:
            grown, before = grown * self.log_time**power, before * self.log_entry**power
        grown[self.late] -= before
        return grown

    def log_likelihood(self, shape: float) -> float:
        """The log likelihood at a shape and the best scale for it."""
        level = self.failures / max(self.exposure(shape).sum(), TINY)
        return self.failures * (np.log(level * shape / self.oldest) - 1) + (shape - 1) * self.log_ages_at_failure

    def expected(self, power: int = 0) -> np.ndarray:
        """The failures expected in each spell, or the derivative of that order in the shape."""
        return self.exposure(self.shape, power) * self.failures / max(self.exposure(self.shape).sum(), TINY)


@lru_cache(maxsize=256)
def likeliest_age_kept(log: History, part: int, tolerance: float = 1e-5) -> tuple[float, PowerLaw | None]:
    """A part's share of age kept of greatest likelihood in the second model of Kijima (1989), and its curve."""
    from scipy.optimize import minimize_scalar

    history = log.of_part(part)

    def loss(kept: float) -> float:
        fit = PowerLaw.of(history.spells(kept))
        return 1 / TINY if fit is None else -fit.best

    tried = np.linspace(0, 1, 6)  # the likelihood may have a maximum at each end
    near = tried[np.argmin([loss(kept) for kept in tried])]
    bounds = max(near - tried[1], 0.0), min(near + tried[1], 1.0)
    kept = min(near, minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": tolerance}).x, key=loss)
    return float(kept), PowerLaw.of(history.spells(kept))
