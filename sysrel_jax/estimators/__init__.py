"""Pure JAX estimators over padded arrays, and the types that they take.

Each handles one data set, takes a static :class:`Structure` and a traced :class:`Prior`, and returns a
NamedTuple with a :class:`Status`. Apply ``jit``, ``vmap`` and ``grad`` yourself, with float64 enabled.
"""

from sysrel_jax.estimators._beta_stacy.estimate import beta_stacy
from sysrel_jax.estimators._dirichlet.estimate import dirichlet
from sysrel_jax.estimators._exponential import exponential
from sysrel_jax.estimators._joint.estimate import joint
from sysrel_jax.estimators._k_of_m import k_of_m
from sysrel_jax.estimators._weibull.estimate import weibull
from sysrel_jax.estimators.status import Status
from sysrel_jax.evidence.records import Records
from sysrel_jax.evidence.simulate import LifeTest, simulate
from sysrel_jax.lifetimes.prior import PartPrior, Prior
from sysrel_jax.lifetimes.text import distribution
from sysrel_jax.structure.graph import Structure

__all__ = [
    "LifeTest",
    "PartPrior",
    "Prior",
    "Records",
    "Status",
    "Structure",
    "beta_stacy",
    "dirichlet",
    "distribution",
    "exponential",
    "joint",
    "k_of_m",
    "simulate",
    "weibull",
]
