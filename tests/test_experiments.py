import numpy as np
import pytest

import sysrel_jax as sr
from experiments import awad, polpo2013, sherpa


def test_2013_mean_absolute_errors():
    errors = polpo2013.error_study(500, (30,)).values()["mae"]
    np.testing.assert_allclose(errors.mean(axis=0), [0.104, 0.107, 0.099, 0.130, 0.065], rtol=0.1)


def test_awad_exact_moments():
    assert awad.exact_moments(1, 1, 3, 0.5) == pytest.approx((0.911619, 0.004320), abs=1e-5)


def test_sherpa_matches_table_3():
    spec, simulator = sherpa.design()
    system = sr.study(spec | {"rule": "paper"}, simulate=simulator, replicates=300).to_dict()["nodes"]["system"]
    assert np.mean(system["mae"]) == pytest.approx(0.0311, abs=0.006)
    assert -np.mean(system["bias"]) == pytest.approx(0.0021, abs=0.012)
