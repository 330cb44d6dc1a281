"""Two systems that the papers leave open: the five-part system of Polpo, Sinha and Pereira (2013), and a bridge.

Their Fig. 8 holds part 5 in two places, so its jump points are shared and parts 3 and 4 cannot be estimated.
"""

import numpy as np

import sysrel_jax as sr
from experiments.common import Experiment

SYSTEMS = {
    "five_parts": "series(parallel(1, 2), parallel(3, 5), parallel(4, 5))",
    "bridge": "parallel(series(1, 4), series(2, 5), series(1, 3, 5), series(2, 3, 4))",
}
TRUTH = {
    str(j): f"weibull(shape={a}, scale={b})"
    for j, (a, b) in enumerate([(1.5, 9), (2, 11), (2.5, 8), (1.2, 12), (3, 10)], 1)
}
UNITS, AT = 300, [4, 8]


def main() -> None:
    experiment = Experiment("coherent", __doc__, replicates=20)
    import jax

    from experiments.curves import against_truth
    from sysrel_jax.estimators import LifeTest, Structure, distribution, simulate

    for name, system in SYSTEMS.items():
        structure, lives = Structure.of(system), {part: distribution(text) for part, text in TRUTH.items()}
        records = jax.device_get(simulate(jax.random.key(0), structure, lives, [LifeTest(UNITS)]))
        fit = sr.fit({"time": records.time, "cause": np.array(structure.components)[records.cause]}, system)
        experiment.figure(name, against_truth(fit, system, TRUTH, end=16, failed=False))
        spec = {"system": system, "method": "weibull", "at": AT, "truth": TRUTH, "test": [{"units": UNITS}]}
        spec |= {"base_prior": "fitted", "sampler": "nuts"}
        result = sr.study(spec, replicates=experiment.replicates).to_dict()
        metrics = ("truth", "bias", "rmse", "coverage", "width")
        rows = [
            [part, t, *(node[key][i] for key in metrics)]
            for part, node in result["nodes"].items()
            for i, t in enumerate(AT)
        ]
        title = f"{system}: {UNITS} records, {result['replicates']} replicates, {result['unfitted']} unfitted"
        experiment.table(title, ["node", "time", *metrics], rows)


if __name__ == "__main__":
    main()
