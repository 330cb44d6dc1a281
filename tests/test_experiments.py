import numpy as np
import pytest

import sysrel_jax as sr
from experiments import awad, polpo2013, sherpa
from experiments.common import printed


@pytest.mark.slow
def test_2013_mean_absolute_errors():
    """Tables I-III at n = 30. For Y2 and Y3 the paper's own formulas give smaller errors than it prints."""
    paper = [float(row["mean"]) for row in printed("polpo2013_mae") if row["n"] == "30"]
    y1, y2, y3, y4, system = polpo2013.error_study(500, (30,)).values()["mae"].mean(axis=0)
    assert [y1, y4, system] == pytest.approx([paper[0], paper[3], paper[4]], rel=0.1)
    by_the_papers_formulas = {"Y2": 0.107, "Y3": 0.099}
    assert {"Y2": y2, "Y3": y3} == pytest.approx(by_the_papers_formulas, rel=0.1)
    assert y2 < paper[1] and y3 < paper[2]


def test_awad_exact_moments():
    assert awad.exact_moments(1, 1, 3, 0.5) == pytest.approx((0.911619, 0.004320), abs=1e-5)


@pytest.mark.slow
def test_sherpa_matches_table_3():
    spec, simulator = sherpa.design()
    system = sr.study(spec | {"rule": "paper"}, simulate=simulator, replicates=300).to_dict()["nodes"]["system"]
    assert np.mean(system["mae"]) == pytest.approx(0.0311, abs=0.006)
    assert -np.mean(system["bias"]) == pytest.approx(0.0021, abs=0.012)
