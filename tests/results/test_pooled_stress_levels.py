"""Pooled groups whose stress law can be checked, since each was tested at three levels."""

import numpy as np

import sysrel_jax as sr


def test_lots_at_three_levels_of_stress_can_be_pooled():
    volts = np.tile(np.repeat([2.0, 3.0, 4.0], 12), 5)
    hours = 1000 / volts**2 * np.random.default_rng(1).weibull(2, len(volts))
    table = {"lot": np.repeat(list("ABCDE"), 36), "volts": volts, "hours": hours}
    groups = sr.fit_groups(table, by="lot", pool=True, stress="volts=power", use="volts=1", at=[500]).to_dict()
    systems = [group["nodes"]["system"] for group in groups["groups"].values()]
    assert sum(system["lower"][0] < np.exp(-0.25) < system["upper"][0] for system in systems) >= 4
