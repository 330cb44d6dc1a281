import numpy as np
import pytest
from scipy import stats

import sysrel_jax as sr
from experiments import awad, polpo2013, sherpa
from experiments.common import printed

#: The mean and sd of each gamma part in Example 1 of Polpo, Sinha and Pereira (2013).
PARTS_2013 = [(4, 2.83), (6, 4.9), (8, 5.67), (3, 2.45)]


def product_limit_errors(units, replicates):
    """Each part's mean absolute error at the observed times, by the 2013 paper's formulas without their prior.

    A pair's curve is Kaplan and Meier's. Going back in time, each failure that a part caused multiplies its F by the
    ratio of the pair's F before and after.
    """
    shapes, scales = np.array([(mean**2 / sd**2, sd**2 / mean) for mean, sd in PARTS_2013]).T
    rng, errors = np.random.default_rng(0), []
    for lives in rng.gamma(shapes, scales, (replicates, units, 4)):
        times = np.minimum(lives[:, :2].max(axis=1), lives[:, 2:].max(axis=1))
        times, cause = np.sort(times), (lives == times[:, None]).argmax(axis=1)[np.argsort(times)]
        for part in range(4):
            pair = 1 - np.cumprod(1 - (cause // 2 == part // 2) / np.arange(units, 0, -1))
            ratios = np.where(cause == part, np.append(0, pair[:-1]) / np.maximum(pair, 1e-300), 1.0)
            failed = np.append(np.cumprod(ratios[:0:-1])[::-1], 1.0) * np.sqrt(pair[-1])
            errors.append(np.abs(failed - stats.gamma.cdf(times, shapes[part], scale=scales[part])).mean())
    return np.reshape(errors, (-1, 4)).mean(axis=0)


@pytest.mark.slow
def test_2013_mean_absolute_errors():
    """Tables I-III at n = 30. For Y2 and Y3 the paper's own formulas give smaller errors than it prints."""
    paper = [float(row["mean"]) for row in printed("polpo2013_mae") if row["n"] == "30"]
    y1, y2, y3, y4, system = polpo2013.error_study(500, (30,)).values()["mae"].mean(axis=0)
    assert [y1, y4, system] == pytest.approx([paper[0], paper[3], paper[4]], rel=0.1)
    assert [y2, y3] == pytest.approx(product_limit_errors(30, 2000)[1:3], rel=0.1)
    assert y2 < paper[1] and y3 < paper[2]


def test_awad_exact_moments():
    assert awad.exact_moments(1, 1, 3, 0.5) == pytest.approx((0.911619, 0.004320), abs=1e-5)


@pytest.mark.slow
def test_sherpa_matches_table_3():
    spec, simulator = sherpa.design()
    system = sr.study(spec | {"rule": "paper"}, simulate=simulator, replicates=5000).to_dict()["nodes"]["system"]
    assert np.mean(system["mae"]) == pytest.approx(0.0311, abs=0.006)
    # The paper's bias is in F. Ours has a Monte Carlo error of 0.0004, so its sign is settled.
    assert 0 < -np.mean(system["bias"]) == pytest.approx(0.0021, abs=0.0016)
