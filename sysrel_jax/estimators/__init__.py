"""Pure JAX estimators over padded arrays, and the types that they take and return.

Each handles one data set, takes a static :class:`Structure` and a traced :class:`Prior`, and returns a
pytree with a :class:`Status`. Apply ``jit``, ``vmap`` and ``grad`` yourself, with float64 enabled.
"""

from sysrel_jax.estimators._beta_stacy.estimate import BetaStacyEstimate, beta_stacy
from sysrel_jax.estimators._density import Density, density
from sysrel_jax.estimators._dirichlet.estimate import DirichletEstimate, dirichlet
from sysrel_jax.estimators._exponential import ExponentialEstimate, exponential
from sysrel_jax.estimators._joint import JointEstimate, joint
from sysrel_jax.estimators._k_of_m import KOfMEstimate, k_of_m
from sysrel_jax.estimators._parametric import parametric
from sysrel_jax.estimators._weibull.estimate import WeibullEstimate, weibull
from sysrel_jax.evidence.records import Records, pad, stack
from sysrel_jax.evidence.simulate import LifeTest, simulate
from sysrel_jax.evidence.status import Status
from sysrel_jax.lifetimes.families import register_family
from sysrel_jax.lifetimes.family import Family
from sysrel_jax.lifetimes.prior import PartPrior, Prior
from sysrel_jax.lifetimes.text import distribution
from sysrel_jax.model.parameters import Parameters
from sysrel_jax.posterior.estimate import ParametricEstimate
from sysrel_jax.structure.graph import Structure
from sysrel_jax.structure.sharing import with_shared

__all__ = [
    "BetaStacyEstimate",
    "Density",
    "DirichletEstimate",
    "ExponentialEstimate",
    "Family",
    "JointEstimate",
    "KOfMEstimate",
    "LifeTest",
    "Parameters",
    "ParametricEstimate",
    "PartPrior",
    "Prior",
    "Records",
    "Status",
    "Structure",
    "WeibullEstimate",
    "beta_stacy",
    "density",
    "dirichlet",
    "distribution",
    "exponential",
    "joint",
    "k_of_m",
    "pad",
    "parametric",
    "register_family",
    "simulate",
    "stack",
    "weibull",
    "with_shared",
]
