"""The beta-Stacy estimator on one data set."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.estimators._beta_stacy.merge import cut, merge, modules
from sysrel_jax.estimators._beta_stacy.process import Guess, Moments, from_guess, match, posterior
from sysrel_jax.estimators.status import unusable_if
from sysrel_jax.estimators.timeline import Path, Timeline, first_true, last_true, timeline
from sysrel_jax.evidence.records import Records
from sysrel_jax.lifetimes.distributions import Steps
from sysrel_jax.lifetimes.prior import PartPrior, Prior
from sysrel_jax.numerics import variates
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.platforms import require_x64
from sysrel_jax.numerics.rows import LISTED
from sysrel_jax.numerics.scans import previous
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.program import rows
from sysrel_jax.structure.reliability import drop, evaluate

if TYPE_CHECKING:
    from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray


class BetaStacyEstimate(NamedTuple):
    """Results by node and time. Under jit, only the fields that you use are computed.

    Attributes
    ----------
    reliability, variance
        The posterior mean and variance.
    identified
        Whether records or a prior reach the time. Where none does, the curve omits unobserved hazard.
    size
        The effective sample size behind the default band.
    draws
        With a key, draws of the reliability.
    path, horizon
        The whole curves, and the last time up to which each is identified (-1 if none).
    status
        ``UNUSABLE_ROWS`` if a row is an interval, has late entry, or is about a node outside ``items``.
    """

    reliability: Float[Array, "nodes times"]
    variance: Float[Array, "nodes times"]
    identified: Bool[Array, "nodes times"]
    size: Float[Array, "nodes times"]
    draws: Float[Array, "draws nodes times"] | None
    path: Path
    horizon: Float[Array, " nodes"]
    status: Int[Array, ""]


def check_structure(structure: Structure, items: Sequence[str]) -> None:
    """Refuse what is outside the model: like units, and tests of a block that shares parts with the rest."""
    if structure.repeated:
        raise InputError(
            f"The beta-stacy method cannot take the like units {quote(structure.repeated[0])}, which share one "
            "unknown curve. Use --method weibull or exponential."
        )
    for item in items:
        if item not in structure.nodes:
            raise InputError(f"The item {quote(item)} is not in the structure. {suggest(item, structure.nodes)}")
        if structure.vertices[structure.nodes.index(item)] not in modules(structure):
            raise InputError(
                f"The beta-stacy method cannot use tests of {quote(item)}, which shares a part with the rest of "
                "the system. Use --method weibull or lognormal."
            )


def beta_stacy(
    structure: Structure,
    records: Records,
    prior: Prior,
    at: ArrayLike,
    *,
    rule: str = "balanced",
    items: Sequence[str] | None = None,
    key: PRNGKeyArray | None = None,
    draws: int = 200,
) -> BetaStacyEstimate:
    """Reliability from right-censored tests of components, subsystems and the system. Causes are ignored.

    Each component's posterior is a beta-Stacy process. A block's exact mean and variance follow from its
    decision diagram. If the block was tested too, the process with those moments is its prior (Warr, Meyer
    and Curtis 2022). The cost is one sort, then linear in rows times nodes.

    Parameters
    ----------
    structure : Structure, static
    records : Records
    prior : Prior
        A guess and a weight (by default 1) for any component. Without a guess it has no prior.
    at : (times,)
    rule : "balanced" or "paper", static
        How much a block's prior weighs against its own tests. The paper's rule is biased when the children
        differ in sample size.
    items : names, static, optional
        The nodes that have rows. Naming them only saves work.
    key, draws
        With a key, that many draws are returned. Their first two moments are exact at the times ``at``.

    Examples
    --------
    >>> pair = Structure.of("parallel(a, b)")
    >>> tests = Records(time=jnp.array([1.0, 3, 1, 4]), failed=jnp.ones(4, bool), cause=jnp.full(4, -1),
    ...                 item=jnp.array([0, 0, 1, 1]), count=jnp.ones(4))
    >>> beta_stacy(pair, tests, Prior(), [2.0], items=["a", "b"]).reliability[:, 0].tolist()
    [0.5, 0.5, 0.75]
    """
    require_x64()
    if rule not in ("balanced", "paper"):
        raise InputError(f"The rule is {quote(rule)}. Give 'balanced' or 'paper'.")
    if items is None:
        items = [name for name, v in zip(structure.nodes, structure.vertices, strict=True) if v in modules(structure)]
    check_structure(structure, items)
    tested = [structure.vertices[structure.nodes.index(item)] for item in items]
    place = jnp.array([tested.index(vertex) if vertex in tested else -1 for vertex in structure.vertices])[records.item]
    parts = [prior.of(name) for name in structure.components]
    owners = {
        name if name in prior.parts else None: part for name, part in zip(structure.components, parts, strict=True)
    }
    extra = [part.stretch * _support(part) for part in owners.values() if part.guess is not None]
    at = jnp.asarray(at, float)
    line = timeline(
        records,
        2 * jnp.maximum(place, 0) + records.failed,
        2 * len(tested),
        at,
        jnp.concatenate([jnp.zeros(0), *extra]),
    )
    counts = {vertex: (line.counts[2 * i + 1], line.counts[2 * i]) for i, vertex in enumerate(tested)}

    priors = [None if part.guess is None else _leaf_prior(part, line.times) for part in parts]
    found = _leaves(priors, counts, line)
    has_rows = {vertex: jnp.any(failures + withdrawn > 0) for vertex, (failures, withdrawn) in counts.items()}
    for vertex in _gates(structure):
        block, sources = cut(structure, vertex)
        children = [found[source] for source in sources]
        merged = merge(block, children)
        matched = match(merged, children, rule)
        found[vertex] = exact = Moments(*merged, matched.mass, matched.informed)  # type: ignore[call-arg]
        if vertex in counts:
            updated = posterior(matched, *counts[vertex])
            found[vertex] = Moments(*(jnp.where(has_rows[vertex], *pair) for pair in zip(updated, exact, strict=True)))

    nodes = [found[vertex] for vertex in structure.vertices]
    known = [node.informed | (node.up <= 0) for node in nodes]
    unknown_from = jnp.stack([first_true(~flags) for flags in known])
    return BetaStacyEstimate(
        jnp.stack([jnp.minimum(node.up[line.slots], 1.0) for node in nodes]),
        jnp.stack([node.variance[line.slots] for node in nodes]),
        jnp.stack([flags[line.slots] for flags in known]),
        jnp.stack([_size(node, line.slots) for node in nodes]),
        None if key is None else _draw(key, structure, found, has_rows, at, line.slots, draws),
        Path(line.times, [node.up for node in nodes], None, _atoms(counts, parts, priors)),
        jnp.where(unknown_from > 0, line.times[unknown_from - 1], -1.0),
        unusable_if(records, records.interval | records.late | (place < 0)),
    )


def _gates(structure: Structure) -> list[int]:
    """The gates whose moments are needed, children first."""
    return sorted(v for v in modules(structure) | set(structure.vertices) if v >= len(structure.units))


def _support(part: PartPrior) -> Array:
    """The times that a guess adds to the grid."""
    assert part.guess is not None
    return (
        jnp.asarray(part.guess.times, float)
        if isinstance(part.guess, Steps)
        else part.guess.quantile(jnp.arange(1, 65) / 65)
    )


def _leaf_prior(part: PartPrior, times: Array) -> Guess:
    assert part.guess is not None
    return from_guess(*part.guess.tails(times / part.stretch), jnp.asarray(1.0 if part.weight is None else part.weight))


def _leaves(priors: list[Guess | None], counts: dict[int, tuple[Array, Array]], line: Timeline) -> dict[int, Moments]:
    """The components' posteriors. Many are handled as one array, so that compilation does not grow with them."""
    none = jnp.zeros_like(line.times)
    data = [counts.get(unit, (none, none)) for unit in range(len(priors))]
    if len(priors) <= LISTED:
        return {unit: posterior(prior, *data[unit]) for unit, prior in enumerate(priors)}
    stacked = None
    if any(priors):
        stacked = jax.tree.map(lambda *v: jnp.stack(v), *(p or Guess(none, none) for p in priors))
    found = posterior(stacked, *map(jnp.stack, zip(*data, strict=True)))
    return {unit: rows(found, unit) for unit in range(len(priors))}


def _size(node: Moments, slots: Array) -> Array:
    """``n = S F / V - 1``; the mass at risk while F is 0, and the last size once F is 1."""
    slots = jnp.minimum(slots, jnp.maximum(last_true(node.up > 1e-130), 0))
    spread = (node.up * node.down)[slots]
    return jnp.maximum(ratio(spread, node.variance[slots], node.mass[slots] + 1) - 1, 1e-9)


def _atoms(counts: dict[int, tuple[Array, Array]], parts: list[PartPrior], priors: list[Guess | None]) -> Array:
    """The steps with a failure or an atom of a prior. The others stand for a continuous fall."""
    stepped = [
        prior.leaving for part, prior in zip(parts, priors, strict=True) if prior and isinstance(part.guess, Steps)
    ]
    return jnp.asarray(sum([failures for failures, _ in counts.values()] + stepped)) > 0


def _draw(
    key: PRNGKeyArray,
    structure: Structure,
    found: dict[int, Moments],
    has_rows: dict[int, Array],
    at: Array,
    slots: Array,
    count: int,
) -> Array:
    """Between the times asked for, a curve falls by an independent beta factor that has the exact two moments.

    A block without records of its own applies its structure to its children's draws.
    """
    order = jnp.argsort(at)
    own = sorted({*range(len(structure.units)), *has_rows})
    up, down, variance = (jnp.stack([found[vertex][i][slots[order]] for vertex in own]) for i in range(3))
    s, v = previous(up, 1.0), previous(variance, 0.0)
    h, q = ratio(drop(s, previous(down, 0.0), up, down), s), ratio(up, s, 1.0)
    c = jnp.clip(ratio(variance - v * q**2, (v + s**2) * h * q), 1e-14, 1 - 1e-9)
    body, tail = variates.gamma_factors(key, jnp.stack([q, h]) * (1 / c - 1), count)
    odds = jnp.log(body[0] / body[1]) + tail[0] - tail[1]
    factors = jnp.where((h * q > 0)[..., None], jax.nn.sigmoid(odds), q[..., None])
    drawn = dict(zip(own, jnp.cumprod(factors, axis=1)[:, jnp.argsort(order)], strict=True))
    for vertex in _gates(structure):
        block, sources = cut(structure, vertex)
        children = jnp.stack([drawn[source] for source in sources])
        merged = evaluate(block, children, 1 - children, nodes=[block.system]).up[0]
        drawn[vertex] = jnp.where(has_rows[vertex], drawn[vertex], merged) if vertex in has_rows else merged
    return jnp.moveaxis(jnp.stack([drawn[vertex] for vertex in structure.vertices]), -1, 0)
