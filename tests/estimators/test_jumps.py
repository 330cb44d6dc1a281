import jax
import jax.numpy as jnp
import numpy as np
import pytest

from sysrel_jax.inference.draws import Length, Target
from sysrel_jax.inference.samplers.nuts import nuts_sampler

SIZE = 6


def draws_of(log_density):
    with jax.enable_x64():
        target = Target(log_density, SIZE, may_have_several_modes=True, like_modes=True)
        found = jax.jit(lambda key: nuts_sampler(key, target, Length(8000, 4, 200)))(jax.random.key(0))
        assert found.diagnostics.trusted
        return np.asarray(found.values)


@pytest.mark.slow
def test_chains_visit_far_modes_of_unlike_form_in_proportion_to_their_mass():
    def log_density(x):
        # A normal of mass 0.7 and a product of logistics of mass 0.3, which its normal approximation underrates.
        normal = np.log(0.7) + jax.scipy.stats.norm.logpdf(x, -0.8, 0.1).sum(axis=-1)
        return jnp.logaddexp(normal, np.log(0.3) + jax.scipy.stats.logistic.logpdf(x, 0.8, 0.017).sum(axis=-1))

    draws = draws_of(log_density)
    second = draws[:, 0] > 0
    assert second.reshape(4, -1).mean(axis=1) == pytest.approx(0.3, abs=0.05)
    assert draws[~second].std() == pytest.approx(0.1, rel=0.03)
    assert draws[second].std() == pytest.approx(0.017 * np.pi / np.sqrt(3), rel=0.06)
