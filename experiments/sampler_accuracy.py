"""How far the limits of a study of a system lie from those of long NUTS on the same data sets."""

from typing import Any

import numpy as np

from experiments.common import Experiment
from experiments.system_studies import MAIN

#: NUTS makes this many draws on each data set, so that its own error is about a third of a study's.
LONG = 12_000


def main() -> None:
    experiment = Experiment("sampler_accuracy", __doc__, replicates=50)
    import jax

    import sysrel_jax as sr
    from sysrel_jax.estimators import Prior, Structure, parametric

    rows = []
    for name, spec in MAIN.items():
        study = sr.study(spec, replicates=experiment.replicates, keep=True)
        structure, kept = Structure.of(spec["system"]), study.to_frame("replicates")
        shape = experiment.replicates, len(structure.nodes), len(spec["at"])
        found = np.stack([kept[side].to_numpy().reshape(shape) for side in ("lower", "upper")], axis=1)

        def by_nuts(replicate: int, study: Any = study, structure: Structure = structure, at: Any = spec["at"]) -> Any:
            records, key = study.records(replicate), jax.random.key(replicate)
            with jax.enable_x64(True):
                return parametric(structure, records, Prior(), at, key=key, sampler="nuts", draws=LONG).limits(0.95)

        gaps = np.abs(found - np.array([by_nuts(replicate) for replicate in range(len(found))]))
        worst = np.sort(np.nanmax(gaps, axis=(1, 2, 3)))
        rows.append([name, f"{np.nanmean(gaps):.4f}", f"{worst.mean():.3f}", f"{worst[-2]:.2f}", f"{worst[-1]:.2f}"])
    headers = ["system", "mean", "a data set's largest, on average", "second largest of all", "largest of all"]
    experiment.table(f"Differences of limits from long NUTS on {experiment.replicates} data sets", headers, rows)


if __name__ == "__main__":
    main()
