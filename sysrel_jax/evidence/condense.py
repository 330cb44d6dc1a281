"""Many terms replaced by few, so that the cost of a likelihood stops growing with the records.

Terms of one item, outcome, set of suspects and stress are one *class*: each adds the same smooth function of log age.
A class is replaced by the Gauss rule of its own distribution of ages (Golub and Welsch 1969). Its oldest term is kept
as it is, because that one decides the likelihood of a very large shape. Terms with two ages are merged if equal.
Where the function has kinks, the ages between each two *cuts* are a class of their own. The kinks that matter are in
the density of a failure's cause, so each possible suspect has its own row of cuts.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from sysrel_jax.evidence.pace import step_at
from sysrel_jax.evidence.terms import Evidence, Terms
from sysrel_jax.numerics.arrays import largest_by, namespace, repeat, sum_by
from sysrel_jax.numerics.elementary import ratio
from sysrel_jax.numerics.hashing import mixed
from sysrel_jax.numerics.matrices import eigh

#: Lanczos has used up a class's distinct ages when its next vector is shorter than this, with ages scaled to [-1, 1].
_EXHAUSTED = 1e-7


class Capacity(NamedTuple):
    """The most classes of each kind of term: static. None leaves that kind as it is, and 0 says that it is absent.

    A class of points or entries becomes ``order`` terms; with order 0 they are left as they are.
    """

    points: int | None = None
    entries: int | None = None
    spans: int | None = None
    shares: int | None = None
    order: int = 0

    def split_by(self, cuts: Any) -> "Capacity":
        """The capacity once some cuts have split each class. The pieces are short, so half as many terms will do."""
        if cuts is None:
            return self
        points, entries = (classes and classes * (cuts.shape[1] + 1) for classes in self[:2])
        return self._replace(points=points, entries=entries, order=self.order // 2)


def class_keys(terms: Terms, with_ages: bool, cuts: Any = None) -> Any:
    """A 64-bit hash of what puts a term in its class. Padding gets the largest key."""
    xp = namespace(terms)
    columns = [terms.item * 3.0 + terms.outcome, *([] if terms.stress is None else terms.stress.T + 0.0)]
    if terms.steps is not None:  # a term is smooth in the age only within one step
        columns += [*terms.steps.reshape(len(terms.count), -1).T + 0.0, step_at(terms.end, terms.steps)]
    for first in range(0, terms.suspects.shape[1], 48):  # 48 flags fit exactly in a float
        flags = terms.suspects[:, first : first + 48]
        columns.append(xp.where(flags, 2.0 ** np.arange(flags.shape[1]), 0.0).sum(axis=1))
    if cuts is not None and not with_ages:
        suspect = terms.suspects.argmax(axis=1)  # the cuts are taken in turn, since rows times cuts would fill memory
        columns.append(repeat(xp, cuts.shape[1], lambda k, past: past + (terms.end > cuts[suspect, k]), 0 * suspect))
    keys = xp.zeros(len(terms.count), np.uint64)
    for column in columns + ([terms.start, terms.end] if with_ages else []):
        keys = mixed(keys ^ xp.asarray(column, float).view(np.uint64))
    return xp.where(terms.count > 0, keys >> np.uint64(1), np.uint64(2**63))


def capacity_needed(evidence: Evidence, order: int) -> Capacity:
    """The classes that host evidence has."""
    counts = [
        0 if terms is None else len(np.unique(class_keys(terms, with_ages)[terms.count > 0]))
        for terms, with_ages in zip(evidence, (False, False, True, True), strict=True)
    ]
    return Capacity(max(counts[0], 1), counts[1], counts[2], counts[3], order)


def condense(evidence: Evidence, capacity: Capacity, cuts: Any = None) -> tuple[Evidence, Any]:
    """Shorter evidence, and whether it holds every unit. A kind that would not shrink by a third is left alone."""
    found, complete = [], namespace(evidence).asarray(True)
    for terms, classes, smooth in zip(evidence, capacity[:4], (True, True, False, False), strict=True):
        shorter = terms
        if terms is not None and classes == 0:
            shorter, complete = None, complete & ~(terms.count > 0).any()
        elif terms is not None and classes is not None:
            length = classes * (capacity.order if smooth else 1)
            if 0 < 3 * length <= 2 * len(terms.count):
                labels, typical = _classes(terms, classes, not smooth, cuts)
                complete &= ~((labels >= classes) & (terms.count > 0)).any()
                shorter = _gauss_rules(terms, labels, typical, capacity.order) if smooth else typical
        found.append(shorter)
    return Evidence(*found), complete  # type: ignore[arg-type]


def _classes(terms: Terms, classes: int, with_ages: bool, cuts: Any) -> tuple[Any, Terms]:
    """Each term's class, or ``classes`` if it has none; and a member of each class with the whole class's count."""
    xp, keys = namespace(terms), class_keys(terms, with_ages, cuts)
    ordered = xp.sort(keys)
    rank = xp.cumsum(xp.append(False, ordered[1:] != ordered[:-1]))
    distinct = ordered[xp.minimum(xp.searchsorted(rank, np.arange(classes)), len(keys) - 1)]
    labels = xp.where(terms.count > 0, xp.searchsorted(distinct, keys), classes)
    member = largest_by(labels, xp.arange(len(keys)), classes, 0)
    typical = jax.tree.map(lambda column: column[member], terms)
    return labels, typical._replace(count=sum_by(labels, terms.count, classes))


def _gauss_rules(terms: Terms, labels: Any, typical: Terms, order: int) -> Terms:
    xp, classes = namespace(terms), len(typical.count)
    own = xp.minimum(labels, classes - 1)
    oldest, youngest = (sign * largest_by(labels, sign * terms.end, classes, -1e3) for sign in (1, -1))
    oldest, youngest = (xp.where(typical.count > 0, ages, 0.0) for ages in (oldest, youngest))
    middle, half = (oldest + youngest) / 2, (oldest - youngest) / 2
    at_end = terms.end >= oldest[own]
    kept = sum_by(labels, terms.count * at_end, classes)
    rest = xp.where(at_end | (labels >= classes), 0.0, terms.count)
    total = sum_by(labels, rest, classes)

    scaled = xp.where(rest > 0, ratio(terms.end - middle[own], half[own]), 0.0)
    nodes, weights = _lanczos(scaled, xp.sqrt(ratio(rest, total[own])), own, classes, order - 1)
    ages = xp.column_stack([middle[:, None] + half[:, None] * xp.clip(nodes, -1, 1), oldest])
    # A class with fewer distinct ages than nodes gives the spare ones weights of rounding error squared.
    counts = xp.column_stack([total[:, None] * xp.where(weights > 1e-18, weights, 0.0), kept])
    repeated = jax.tree.map(lambda column: xp.repeat(column, order, axis=0), typical)
    return repeated._replace(end=ages.ravel(), count=counts.ravel())


def _lanczos(ages: Any, vector: Any, labels: Any, classes: int, order: int) -> tuple[Any, Any]:
    """Every class's Gauss nodes and weights, given the square roots of its terms' shares."""
    xp = namespace(ages)

    def step(i: Any, state: tuple[Any, ...]) -> tuple[Any, ...]:
        earlier, current, length, matrix = state
        diagonal = sum_by(labels, ages * current**2, classes)
        residual = (ages - diagonal[labels]) * current - length[labels] * earlier
        length = xp.sqrt(sum_by(labels, residual**2, classes))
        length = xp.where(length > _EXHAUSTED, length, 0.0)
        here, after = xp.arange(order) == i, xp.arange(order) == i + 1
        beside = xp.outer(here, after) | xp.outer(after, here)
        matrix = matrix + diagonal[:, None, None] * xp.outer(here, here) + length[:, None, None] * beside
        return current, residual * ratio(1.0, length)[labels], length, matrix

    start = xp.zeros_like(vector), vector, xp.zeros(classes), xp.zeros((classes, order, order))
    nodes, vectors = eigh(repeat(xp, order, step, start)[-1])
    return nodes, vectors[:, 0] ** 2
