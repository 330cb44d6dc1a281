"""The table of methods, and of what each can use. Refusals, the choice of ``auto`` and the manual all read it."""

from enum import Enum
from typing import NamedTuple


class Need(Enum):
    """Something in the model, the rows, the options or the questions that not every method can use."""

    DEPENDENCE = "a common cause, a shared environment or a standby block"
    LIKE_UNITS = "several like units of one part"
    VOTING = "a k_of_n block"
    SHARED_PARTS = "a part that appears in more than one place"
    PART_TESTS = "a test of a part or a subsystem"
    REDUNDANT_TESTS = "a test of a redundant block"
    MASKED = "a system's failure without its one cause"
    INTERVALS = "a failure in an interval"
    LATE_ENTRY = "late entry"
    STRESS = "--stress"
    WEAR = "--reading"
    LIMITED = "--limited"
    KNOWN_PART = "a known part"
    FAMILY = "a part's family or shape"
    STEP_PRIOR = "a prior from points or records"
    RATE_PRIOR = "--rate-prior"
    MEASURE = "--prior-as measure"
    PAPER_RULE = "--rule paper"
    QUANTILE_BAND = "--band quantile"
    HPD_BAND = "--band hpd"
    SAMPLING = "--base-prior, --prior-variance, --engine or --sampler"
    WITHOUT = "--without"
    PAST_RECORDS = "--forecast, --replace, --availability or --proof-test"
    COMPARE = "--compare"


class Entry(NamedTuple):
    """A method's class, as ``module:name`` so that it is imported only when it is used, and the needs that it meets."""

    place: str
    meets: frozenset[Need]


def _meeting(names: str) -> frozenset[Need]:
    return frozenset(Need[name] for name in names.split())


#: The key of the entry that serves every family of lifetimes, ``average`` and ``spline``, under their own names.
PARAMETRIC = "weibull"
METHODS = {
    "dirichlet": Entry(
        "sysrel_jax.methods.dirichlet:Dirichlet", _meeting("REDUNDANT_TESTS MEASURE QUANTILE_BAND WITHOUT")
    ),
    "beta-stacy": Entry(
        "sysrel_jax.methods.beta_stacy:BetaStacy",
        _meeting("VOTING SHARED_PARTS PART_TESTS REDUNDANT_TESTS MASKED KNOWN_PART")
        | _meeting("STEP_PRIOR PAPER_RULE QUANTILE_BAND WITHOUT"),
    ),
    "exponential": Entry(
        "sysrel_jax.methods.exponential:CommonRate",
        _meeting("LIKE_UNITS VOTING PART_TESTS MASKED LATE_ENTRY RATE_PRIOR PAST_RECORDS"),
    ),
    PARAMETRIC: Entry(
        "sysrel_jax.methods.parametric.setup:set_up_parametric",
        frozenset(Need) - _meeting("STEP_PRIOR RATE_PRIOR MEASURE PAPER_RULE"),
    ),
}


def looks_past_records(method: str) -> bool:
    """Whether a method's curves go on past the records, as parametric ones do."""
    return Need.PAST_RECORDS in METHODS.get(method, METHODS[PARAMETRIC]).meets
