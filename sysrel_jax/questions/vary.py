"""Does the answer survive every prior in a box?"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from sysrel_jax.dependence.resolution import FOR_DRAWS
from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.io.settings import Real, as_pairs, flag
from sysrel_jax.questions.base import Answer, Question
from sysrel_jax.questions.requirement import Requirement, judge, on_own_records
from sysrel_jax.structure.groups import CORRELATION

if TYPE_CHECKING:
    from sysrel_jax.methods.posterior import Posterior

#: Every corner is tried for up to this many parameters; beyond, the corners that the gradients point to.
ALL_CORNERS = 4
#: Each search takes this many steps, each half as long as the last: to 1/128 of the box.
STEPS = 6
#: No more fits than this are made. The requirement's searches come first.
MOST_FITS = 120


def _as_ranges(value: Any) -> Any:
    pairs = as_pairs(value)
    return (
        {name: ends.split(":") if isinstance(ends, str) else ends for name, ends in pairs.items()}
        if isinstance(pairs, dict)
        else pairs
    )


class Vary(Question):
    """Each node gains the lists ``worst`` and ``best``, of its estimate. A requirement gains its worst bound."""

    vary: Annotated[dict[str, tuple[Real, Real]], BeforeValidator(_as_ranges)] = flag(
        {}, "NAME=LOW:HIGH,...", "Search this box of priors, by the names of --sensitivity."
    )

    def answer(self, posterior: Posterior) -> Answer:
        self._check_box(posterior)
        requirement = Requirement.of(posterior.job)
        search = _BoxSearch(posterior, self.vary, requirement.times if requirement else ())
        search.run()
        points, values = list(search.seen), np.array([found[0] for found in search.seen.values()])
        curves = values[:, len(search.judged) :].reshape(len(points), len(posterior.structure.nodes), -1)
        nodes = {"worst": dict(enumerate(curves.min(axis=0))), "best": dict(enumerate(curves.max(axis=0)))}
        top: dict[str, Any] = {"vary": self.vary}
        if requirement and requirement.require:
            target, time = requirement.require
            worst = search.prior_at(points[values[:, 0].argmin()])
            alone = {name: _bound(search.fit({name: value}), time) for name, value in worst.items()}
            top["requirement"] = {
                "worst_lower": values[:, 0].min(),
                "worst_prior": worst,
                "met_by_all": judge(on_own_records(posterior), time).can_pass and values[:, 0].min() >= target,
                "weakest_belief": min(alone, key=alone.__getitem__),
            }
        cut_short = f"The search of the box stopped after {MOST_FITS} fits, so some extremes may lie further out."
        return Answer(top, nodes, [cut_short] if len(points) >= MOST_FITS else [])

    def _check_box(self, posterior: Posterior) -> None:
        from sysrel_jax.evidence.inputs import is_possible

        known = posterior.prior.parameters()
        for name, (low, high) in self.vary.items():
            if name not in known:
                choices = suggest(name, known) if known else "This fit has no prior."
                raise InputError(f"--vary names {quote(name)}, which is no parameter of the prior. {choices}")
            if not low < high:
                raise InputError(
                    f"--vary gives {name} the range {low:g}:{high:g}. Write LOW:HIGH, with LOW below HIGH."
                )
            for end in (low, high):
                if not is_possible(posterior.prior.with_parameters({name: end})):
                    raise InputError(f"--vary takes {name} to {end:g}, which no prior can have. Narrow its range.")
            is_correlation = name.startswith("shared.") and CORRELATION in name.split(".")[2:]
            if is_correlation and high > (highest := FOR_DRAWS.highest_correlation):
                raise InputError(
                    f"--vary takes {name} to {high:g}, and a correlation above {highest} cannot be fitted. Narrow its "
                    "range, or take the parts as one."
                )


def _bound(posterior: Posterior, time: float) -> float:
    return judge(on_own_records(posterior), time).lower


class _BoxSearch:
    """Projected descent and ascent in the unit cube, for every quantity at once.

    Steps follow only the gradient's signs, so the searches of different quantities visit the same points and share
    their fits. A positive range is searched on a log scale.
    """

    def __init__(self, posterior: Posterior, box: Mapping[str, tuple[float, float]], judged: tuple[float, ...]) -> None:
        self.posterior, self.box, self.judged = posterior, box, judged
        self.seen: dict[tuple[float, ...], tuple[np.ndarray, np.ndarray]] = {}

    def prior_at(self, point: Sequence[float]) -> dict[str, float]:
        def between(low: float, high: float, share: float) -> float:
            return high if share == 1 else low * (high / low) ** share if low > 0 else low + (high - low) * share

        return {name: between(*ends, share) for (name, ends), share in zip(self.box.items(), point, strict=True)}

    def fit(self, values: Mapping[str, float]) -> Posterior:
        from sysrel_jax.methods.batches import fit_one
        from sysrel_jax.methods.parametric.posterior import ParametricPosterior

        job = replace(self.posterior.job, varied=values)
        reweighted = self.posterior.reweighted(job) if isinstance(self.posterior, ParametricPosterior) else None
        return reweighted or fit_one(self.posterior.method, job)

    def visit(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The requirement's bound and every estimate, with their gradients; None if no more fits may be made."""
        key = tuple(point.round(6).tolist())
        if key not in self.seen and len(self.seen) < MOST_FITS:
            fit, at = self.fit(self.prior_at(key)), self.posterior.job.times
            values, slopes = [fit.mean(at).ravel()], [fit.sensitivity(at).values]
            for time in self.judged:
                values.insert(0, np.array([_bound(fit, time)]))
                slopes.insert(0, self._bound_slopes(fit, time))
            gradients = [np.concatenate([each[name].ravel() for each in slopes]) for name in self.box]
            self.seen[key] = np.concatenate(values), np.nan_to_num(np.stack(gradients, axis=1))
        return self.seen.get(key)

    @staticmethod
    def _bound_slopes(fit: Posterior, time: float) -> dict[str, np.ndarray]:
        """Where the bound has no gradient of its own, the estimate's shows the way."""
        at = np.array([time])
        try:
            slopes = fit.sensitivity_of(at, 2 * fit.options.level - 1)["lower"]
        except (NotImplementedError, KeyError):
            slopes = fit.sensitivity(at)
        return {name: values[-1] for name, values in slopes.values.items()}

    def run(self) -> None:
        import optax

        size = len(self.box)
        centre = np.full(size, 0.5)
        values, gradients = self.visit(centre) or (np.zeros(0), np.zeros(0))
        pointed = [side * gradient > 0 for gradient in gradients for side in (-1, 1)]
        for corner in itertools.product((0, 1), repeat=size) if size <= ALL_CORNERS else pointed[: MOST_FITS // 2]:
            self.visit(np.array(corner, float))
        tried, found = np.array(list(self.seen)), np.array([values for values, _ in self.seen.values()])
        optimiser = optax.chain(
            optax.scale_by_sign(), optax.scale_by_learning_rate(optax.exponential_decay(0.25, 1, 0.5))
        )
        for quantity, side in itertools.product(range(len(values)), (1, -1)):
            for point in (tried[np.argmin(side * found[:, quantity])], centre):
                memory = optimiser.init(point)
                for _ in range(STEPS + 1):
                    if (visited := self.visit(point)) is None:
                        break
                    step, memory = optimiser.update(side * visited[1][quantity], memory)
                    point, before = np.clip(point + np.asarray(step), 0.0, 1.0), point
                    if (point == before).all():
                        break
