"""The beta factors and correlations of a model's groups: their priors, and their values in each draw."""

from statistics import NormalDist

from sysrel_jax.errors import InputError, quote, suggest
from sysrel_jax.lifetimes.prior import Prior, shared_prior
from sysrel_jax.model.law import Beliefs
from sysrel_jax.model.laws.sharing import SHARED
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named, against_ages
from sysrel_jax.numerics.arrays import Values, namespace, special_functions
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.sharing import first_member

#: The name, among the values and among the beliefs, of the stated factors. Each stands at its group's first member.
STATED = "fixed_shared"
#: The width of a central 90% range, in standard deviations.
_RANGE_WIDTH = 2 * NormalDist().inv_cdf(0.95)


def shared_beliefs(structure: Structure, prior: Prior) -> Beliefs:
    """By component, the numbers of the group whose first member it is. A prior's replace the structure's own."""
    own, xp = shared_prior(structure), namespace(prior)
    for name in prior.shared.keys() - own.keys():
        raise InputError(f"There is a prior for {quote(name)}, which is no shared group. {suggest(name, own)}")
    if not structure.groups:
        return {}
    rows: list[tuple[Values, Values, Values]] = [(0.0, 0.0, 1.0)] * len(structure.components)
    for group in structure.groups:
        factor = prior.shared.get(group.name, own[group.name]).get(group.kind)
        if factor is None or isinstance(factor, tuple | list) != group.is_learned:
            form = "a range" if group.is_learned else "a number"
            raise InputError(
                f"The prior of {quote(group.name)} must hold {group.kind} as {form}, as its structure does."
            )
        if isinstance(factor, tuple | list):
            low, high = (xp.log(end / (1 - end)) for end in factor)
            rows[first_member(structure, group)] = 0.0, (low + high) / 2, (high - low) / _RANGE_WIDTH
        else:
            rows[first_member(structure, group)] = factor, 0.0, 1.0
    return dict(zip((STATED, "shared_centre", "shared_spread"), xp.array(rows, float).T, strict=True))


def has_stated_factors(model: Model) -> bool:
    """Whether some group's factor is a number of the prior, which is the same in every draw."""
    return not all(group.is_learned for group in model.structure.groups)


def with_stated_factors(model: Model, beliefs: Beliefs, values: Named) -> Named:
    """Some values together with the stated factors."""
    if not has_stated_factors(model):
        return values
    return values | {STATED: beliefs[STATED] + namespace(values, beliefs).zeros(values["log_scale"].shape)}


def group_factors(model: Model, values: Named) -> dict[str, Values]:
    """Each group's factor, ready to broadcast against ages. One that the values lack is the structure's own."""
    found = {}
    for group in model.structure.groups:
        first = first_member(model.structure, group)
        if first in model.learns:
            found[group.name] = special_functions(values).expit(against_ages(values, first)[SHARED])
        elif STATED in values and not group.is_learned:
            found[group.name] = against_ages(values, first)[STATED]
        else:
            found[group.name] = group.typical
    return found
