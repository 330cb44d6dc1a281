"""Estimated curves drawn against the truth."""

import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

from sysrel_jax import Fit
from sysrel_jax.estimators import Structure, distribution
from sysrel_jax.report.figures import ACCENT, INK, panels
from sysrel_jax.structure.reliability import evaluate


def true_reliability(system: str, truth: dict[str, str], times: np.ndarray) -> dict[str, np.ndarray]:
    """Each node's true reliability."""
    structure = Structure.of(system)
    up, down = zip(*(distribution(truth[name]).tails(jnp.asarray(times)) for name in structure.components), strict=True)
    return dict(zip(structure.nodes, np.asarray(evaluate(structure, jnp.stack(up), jnp.stack(down)).up), strict=True))


def against_truth(fit: Fit, system: str, truth: dict[str, str], end: float, failed: bool = True) -> Figure:
    """One panel per node: the distribution function or the reliability, with its band and the truth."""
    times = np.linspace(0, end, 256)
    exact = true_reliability(system, truth, times)
    shown = (lambda up: 1 - up) if failed else (lambda up: up)
    figure, axes = panels(len(exact))
    for ax, name in zip(axes, fit, strict=True):
        ax.fill_between(times, *map(shown, fit[name].band(times)), color=INK, alpha=0.15, lw=0, label="95% band")
        ax.plot(times, shown(fit[name].reliability(times)), color=INK, label="estimate")
        ax.plot(times, shown(exact[name]), "--", color=ACCENT, label="truth")
        ax.set(title=name, xlabel="time", ylabel="F(t)" if failed else "R(t)", ylim=(0, 1.02), xlim=(0, end))
    return figure
