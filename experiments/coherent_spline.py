"""The five-part system of Polpo, Sinha and Pereira (2013, Fig. 8) and a bridge, with parts that are not Weibull.

Each part is estimated from the system's failures and their causes alone, by a spline and by a Weibull.
"""

import numpy as np

import sysrel_jax as sr
from experiments.any_shape import AGES, BRIDGE, FIVE_PARTS, MIXED, parts_of, structure_of, system_lives
from experiments.common import Experiment

SYSTEMS = {"five_parts": FIVE_PARTS, "bridge": BRIDGE}
UNITS = 1500
HEADERS = ["part", "method", "mean error", "share of ages within the band", "mean width"]


def main() -> None:
    experiment = Experiment("coherent_spline", __doc__, replicates=1)
    from sysrel_jax.report.figures import ACCENT, INK, MUTED, panels

    for name, paths in SYSTEMS.items():
        table, rows = system_lives(np.random.default_rng(0), paths, MIXED, UNITS), []
        ages = np.linspace(*np.quantile(table["time"], [0.01, 0.99]), 64)
        fits = {method: sr.fit(table, structure_of(paths), method=method) for method in ("spline", "weibull")}
        figure, axes = panels(len(MIXED))
        for ax, part, life in zip(axes, parts_of(paths), MIXED, strict=False):
            truth = np.interp(ages, AGES, life)
            for (method, fit), colour in zip(fits.items(), (INK, MUTED), strict=True):
                mean, (lower, upper) = fit[part].reliability(ages), fit[part].band(ages)
                ax.fill_between(ages, lower, upper, color=colour, alpha=0.15, lw=0)
                ax.plot(ages, mean, "-" if method == "spline" else ":", color=colour, label=f"{method}, with its band")
                inside = (lower <= truth) & (truth <= upper)
                rows.append([part, method, np.abs(mean - truth).mean(), inside.mean(), (upper - lower).mean()])
            ax.plot(ages, truth, "--", color=ACCENT, label="truth")
            ax.set(title=part, xlabel="time", ylabel="R(t)", ylim=(0, 1.02))
        experiment.figure(name, figure)
        rhat = fits["spline"].to_dict()["diagnostics"]["rhat"]
        experiment.table(f"{structure_of(paths)}: {UNITS} records, the spline's R-hat {rhat:.3f}", HEADERS, rows)


if __name__ == "__main__":
    main()
