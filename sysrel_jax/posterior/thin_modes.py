"""The posterior of many failure modes with few failures each, when their shapes are taken to be alike.

Under a wide prior on each mode's shape, nearly every draw has some mode that wears out sharply. That is cautious, but
it ruins an estimate past the records. So the log shapes a_j of such modes get a shared prior in its place:

    a_j ~ N(m, s^2),   m ~ N(0, 2^2),   s ~ half-normal(1)

No new sampling is needed. Given (m, s) the modes are independent, and each one's posterior is its own, reweighted by
the ratio of the two priors. The posterior of (m, s) is found on a grid, and each mode's draws are then resampled.
"""

from functools import cache, lru_cache
from statistics import NormalDist

import numpy as np

from sysrel_jax.evidence.causes import Tally
from sysrel_jax.inference.draws import shuffled, systematic_sample
from sysrel_jax.model.laws.average import AVERAGE
from sysrel_jax.model.laws.lifetime import CALIBRATED_SD
from sysrel_jax.model.model import Model
from sysrel_jax.model.parameters import Named
from sysrel_jax.numerics.arrays import Values, in_turn, namespace, softmax, special_functions
from sysrel_jax.numerics.tolerances import TINY
from sysrel_jax.structure.reliability import units_in_series

#: Shapes are shared among at least this many modes, each with fewer failures than this. With fewer or better known
#: modes the wide prior does little harm, and the estimate keeps its exact factors.
FEWEST_MODES, THIN_MODE_FAILURES = 4, 15
#: Masked failures make the modes' posteriors dependent. The resampling ignores that, up to this share of failures.
MOST_MASKED = 0.25
#: The edges of the bins of log shape, for shapes from 0.05 to 67. A bin is about as wide as the least spread s.
_EDGES = np.linspace(-3.0, 4.2, 121)
#: The spread s takes this many equally likely values, and this many pairs (m, s) stand for their posterior.
_SPREADS, _PAIRS = 12, 128


@lru_cache(maxsize=256)
def mode_groups(model: Model) -> tuple[np.ndarray, ...]:
    """The groups of parts whose shapes may be shared: independent parts in series, of one family, under its default."""
    structure, traits = model.structure, model.traits
    eligible = traits.open_shape & (traits.prior == "calibrated") & ~traits.flexible & (traits.family != AVERAGE)
    eligible &= units_in_series(structure) > 0
    eligible[structure.parts_in(*structure.groups)] = False
    groups = (members[eligible[members]] for members in model.groups.values())
    return tuple(members for members in groups if len(members) >= FEWEST_MODES)


def thin_modes(model: Model, counts: Tally) -> Values:
    """By component, whether it shares a prior on its shape."""
    xp = namespace(counts)
    found = xp.zeros(len(model.laws), bool)
    for members in mode_groups(model):
        thin = np.isin(np.arange(len(model.laws)), members) & (counts.possible_failures < THIN_MODE_FAILURES)
        mostly_named = thin @ counts.own_failures >= (1 - MOST_MASKED) * (thin @ counts.possible_failures)
        found = found | (thin & mostly_named & (thin.sum() >= FEWEST_MODES))
    return found


def with_shared_shapes(model: Model, values: Named, thin: Values) -> Named:
    """Draws under the shared prior, from those under each part's own. The parts that are not ``thin`` keep theirs."""
    xp, (draws, parts) = namespace(values, thin), values["log_shape"].shape
    unmoved = np.arange(draws)[:, None]
    chosen = xp.broadcast_to(unmoved, (draws, parts))
    for members in mode_groups(model):
        picked = _resampled(xp.asarray(values["log_shape"])[:, members].T, thin[members]).T
        place = np.minimum(np.searchsorted(members, np.arange(parts)), len(members) - 1)
        chosen = xp.where(thin & np.isin(np.arange(parts), members), picked[:, place], chosen)
    return {name: xp.asarray(array)[chosen, np.arange(parts)] for name, array in values.items()}


def _resampled(log_shapes: Values, thin: Values) -> Values:
    """From the log shapes (modes, draws), the place of each mode's draw in each draw of the shared posterior."""
    xp, (modes, draws) = namespace(log_shapes, thin), log_shapes.shape
    own_prior, shared_priors, log_hyperprior = _priors_by_bin()

    def ranked(own: Values) -> tuple[Values, Values]:
        """A mode's order of draws, and its distribution function at the ends of the bins."""
        order = xp.argsort(own)
        below = xp.interp(_EDGES, own[order], (np.arange(draws) + 0.5) / draws, left=0.0, right=1.0)
        return order, xp.concatenate([xp.zeros(1), below, xp.ones(1)])

    orders, below = in_turn(ranked, log_shapes)
    likelihoods = xp.maximum(xp.diff(below, axis=1), 0.0) / own_prior
    log_evidence = (thin * 1.0) @ xp.log(likelihoods @ shared_priors.T + TINY)
    count = min(_PAIRS, draws)
    pairs = systematic_sample(softmax(log_hyperprior + log_evidence), count)
    priors, pair_of_draw = xp.asarray(shared_priors)[pairs], shuffled(draws, 0) * count // draws

    def picked(mode: Values, order: Values, below: Values, likelihood: Values) -> Values:
        """The pairs' distribution functions are laid end to end, so that one interpolation inverts them all."""
        masses = xp.cumsum(xp.pad(priors * likelihood, [(0, 0), (1, 0)]), axis=1)
        end_to_end = np.arange(count)[:, None] + masses / (masses[:, -1:] + TINY)
        wanted = pair_of_draw + (shuffled(draws, mode + 1) + 0.5) / draws
        shares = xp.nan_to_num(xp.interp(wanted, end_to_end.ravel(), xp.tile(below, count)))
        return order[xp.clip((shares * draws).astype(int), 0, draws - 1)]

    return in_turn(picked, xp.arange(modes), orders, below, likelihoods)


@cache
def _priors_by_bin() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each bin's chance under a mode's own prior and under each pair (m, s) of a grid; and each pair's log prior."""
    spreads = [NormalDist().inv_cdf(0.5 + (i + 0.5) / (2 * _SPREADS)) for i in range(_SPREADS)]
    mean, spread = (axis.reshape(-1, 1) for axis in np.meshgrid(_EDGES, spreads, indexing="ij"))
    edges, normal = np.concatenate([[-np.inf], _EDGES, [np.inf]]), special_functions().ndtr
    own, shared = np.diff(normal(edges / CALIBRATED_SD)), np.diff(normal((edges - mean) / spread))
    return own, shared, -((mean[:, 0] / CALIBRATED_SD) ** 2) / 2
