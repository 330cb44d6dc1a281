"""Opening a saved fit or a study's folder, of this release or of an earlier one."""

import os
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from sysrel_jax.errors import InputError, quote
from sysrel_jax.io.files import PathLike
from sysrel_jax.lifetimes.families import FAMILIES
from sysrel_jax.methods.capabilities import METHODS
from sysrel_jax.methods.choice import set_up
from sysrel_jax.methods.corrections import FORMAT, misread_records, wrong_draws
from sysrel_jax.methods.drawn import Drawing
from sysrel_jax.methods.groups import Grouped, with_unpooled
from sysrel_jax.methods.logs.outages import credits_repairs
from sysrel_jax.methods.method import Effort
from sysrel_jax.methods.parametric.method import Parametric
from sysrel_jax.methods.parametric.posterior import ParametricPosterior
from sysrel_jax.methods.posterior import Posterior, posterior_of
from sysrel_jax.model.laws import LAWS
from sysrel_jax.questions.group_summary import GroupsSummary
from sysrel_jax.questions.requirement import Requirement
from sysrel_jax.questions.summary import FORMAT as PRINTED_FORMAT
from sysrel_jax.questions.summary_types import Summary
from sysrel_jax.report.content import fit_content
from sysrel_jax.results.fit import Fit
from sysrel_jax.results.fit_file import GROUPS_KIND, damaged, decoded, read_fit, stored_job
from sysrel_jax.results.groups import Groups

if TYPE_CHECKING:
    from sysrel_jax.results.study import Study

#: A stored curve and the one that its stored draws give again differ by no more than this, on any machine.
REPRODUCED = 1e-7


class _UnknownFamily(InputError):
    """The one refusal of a stored fit that does not mean damage."""


def load(path: PathLike) -> "Fit | Groups | Study":
    """Open a saved :class:`Fit` or :class:`Groups`, or a study's folder as a :class:`Study`. It gives the same numbers.

    A file is written by ``save`` or ``sysrel fit --out``, and a folder by a study's ``out``. Nothing is run, so an
    unfinished study gives the replicates that it has.

    Examples
    --------
    >>> import sysrel_jax as sr
    >>> path = getfixture("tmp_path") / "fit.json"
    >>> sr.fit({"time": [1, 2, 3, 4]}, prior_weight=0).save(path)
    >>> round(float(load(path)["system"].reliability(2.5)), 3)
    0.5
    """
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return load_file(path)
    from sysrel_jax.results.study import Study
    from sysrel_jax.studies.opening import open_study

    return Study(open_study(path))


def load_fit(path: PathLike) -> Fit:
    """Open a saved fit, and nothing else."""
    found = load_file(path)
    if isinstance(found, Groups):
        raise InputError(f"{path} holds groups, and this needs one fit. In Python, use load(path)[name].")
    return found


def load_file(path: PathLike) -> Fit | Groups:
    """Open a saved fit, or saved groups."""
    content = read_fit(path)
    try:
        if content["saved"]["kind"] == GROUPS_KIND:
            return _restore_groups(path, content)
        _check_families(path, content)
        fit = _restore(content)
        if content["format"] < 3:
            _check_consistent(fit)
        return fit if fit._made_in == FORMAT else _with_warnings(fit)
    except _UnknownFamily:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, AssertionError, zlib.error) as error:
        raise damaged(path, error) from None


def _check_families(path: PathLike, summary: dict[str, Any]) -> None:
    used = {summary["method"], *(node["family"] for node in summary["nodes"].values() if "family" in node)}
    for name in used - {*METHODS, *FAMILIES, *LAWS}:
        raise _UnknownFamily(
            f"{path} uses the family {quote(name)}. Call register_family with it before loading the fit."
        )


def _restore(content: dict[str, Any]) -> Fit:
    saved, summary = content["saved"], {key: value for key, value in content.items() if key != "saved"}
    made_in = 1 if content["format"] == 1 else saved["edition"]
    job = stored_job(saved, summary, made_in)
    if misread := [text for text in misread_records(job, made_in) if text not in job.table.warnings]:
        job = replace(job, table=replace(job.table, warnings=(*misread, *job.table.warnings)))
    method = set_up(summary["method"], job, Effort.FULL)
    stored = cast(Summary, summary | {"format": PRINTED_FORMAT, "warnings": [*misread, *summary["warnings"]]})
    if isinstance(method, Parametric):
        posterior = method.as_stored(summary).restore(job, decoded(saved["posterior"]))
    else:
        posterior = posterior_of(method, job)
    return Fit(posterior, summary["method_reason"], saved["command"], stored, _made_in=made_in)


def _restore_groups(path: PathLike, content: dict[str, Any]) -> Groups:
    saved, summary = content["saved"], {key: value for key, value in content.items() if key != "saved"}
    first = next(iter(summary["groups"].values()))
    _check_families(path, first)
    fits: dict[str, Posterior | InputError] = {name: InputError(why) for name, why in summary["unfitted"].items()}
    for name, own in saved["fits"].items():
        fits[name] = _restore(summary["groups"][name] | {"format": content["format"], "saved": own})._posterior
    whole = stored_job(saved, first, saved["edition"])
    grouped = Grouped(whole, fits, first["method_reason"], summary.get("pool"))
    stored = cast(GroupsSummary, summary | {"format": PRINTED_FORMAT})
    return Groups(with_unpooled(grouped), summary["by"], saved["command"], stored)


def _check_consistent(fit: Fit) -> None:
    """For a format without a checksum: the results must be printable, and agree with the settings and the draws."""
    summary, posterior = fit._summary, fit._posterior
    job, asked = posterior.job, summary.get("requirement")
    fit_content(summary)
    stored = np.array(
        [(node["reliability"], node["lower"], node["upper"]) for node in summary["nodes"].values()], float
    )
    holds = [
        summary["level"] == job.options.level and np.array_equal(summary["at"], job.times),
        (summary["data"]["units"], summary["data"]["last"]) == (job.table.units(), job.table.end),
    ]
    if isinstance(posterior.method, Drawing):
        curves = posterior.curves(job.times)
        again = np.stack([curves.reliability, curves.lower, curves.upper], axis=1)
        if isinstance(posterior, ParametricPosterior):  # the lower limits of worn-out blocks have been lowered since
            worn = posterior.estimate.worn_out_at(job.times).any(axis=0)
            again[:, 1] = np.where(worn, np.maximum(again[:, 1], stored[:, 1]), again[:, 1])
        holds.append(np.allclose(again, stored, rtol=0, atol=REPRODUCED))
    if asked is not None:
        question = Requirement.of(job)
        holds.append(question is not None and question.require == (asked["reliability"], asked["time"]))
        holds.append(asked["met"] == (asked["identified"] and asked["lower"] >= asked["reliability"]))
        if isinstance(posterior, ParametricPosterior):
            draws = posterior.system_law(asked["time"])[0]
            holds.append(asked["lower"] <= np.quantile(draws, 1 - asked["level"]) + REPRODUCED)
    if not all(holds):
        raise ValueError("its results do not follow from its records")


def _with_warnings(fit: Fit) -> Fit:
    """A fit of an earlier release, with a warning for each of its results that a fault spoiled."""
    summary = fit._summary
    found = [
        f"{text} Ask it any question, or fit the records again."
        for text in wrong_draws(fit._posterior.method, fit._made_in)
    ]
    found += _spoiled_answers(fit)
    return replace(fit, _stored=summary | {"warnings": list(dict.fromkeys([*found, *summary["warnings"]]))})


def _spoiled_answers(fit: Fit) -> Iterator[str]:
    summary = fit._summary
    if (asked := summary.get("requirement")) and asked["met"] and not credits_repairs(fit._posterior.job):
        today = fit.require(asked["reliability"], asked["time"])
        if not today["met"]:
            verdict = f"their bound is {today['lower']:.4g}" if today["identified"] else "they cannot judge it"
            yield f"This fit says that the requirement is met, but the present methods do not: {verdict}."
    if (forecast := summary.get("forecast")) and len(fit._posterior.structure.components) > 1 and fit._made_in < 3:
        most_fail = summary["nodes"]["system"]["forecast"]["expected"] > forecast["units"] / 2
        if most_fail and forecast["horizon"] > summary["data"]["last"]:
            yield "The release that made this long forecast may have split it wrongly by cause. Ask for it again."
