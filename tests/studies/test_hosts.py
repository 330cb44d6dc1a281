"""Which cards a task of a distributed study takes."""

import jax
import pytest

from sysrel_jax.studies import hosts


@pytest.mark.parametrize(
    ("environment", "cards"),
    [
        ({"CUDA_VISIBLE_DEVICES": "0", "SLURM_GPUS_PER_TASK": "1"}, [0]),
        ({"CUDA_VISIBLE_DEVICES": "GPU-8932f937"}, [0]),
        ({"ROCR_VISIBLE_DEVICES": "2,3", "SLURM_GPUS_PER_TASK": "2"}, [0, 1]),
        ({"CUDA_VISIBLE_DEVICES": "0,1,2,3"}, None),
        ({"CUDA_VISIBLE_DEVICES": "0", "JAX_LOCAL_DEVICE_IDS": "0"}, None),
        ({}, None),
    ],
)
def test_a_task_that_sees_only_its_own_cards_numbers_them_from_zero(monkeypatch, environment, cards):
    given = {}
    jax.devices()  # so that the backend starts under the true settings
    monkeypatch.setattr(hosts.os, "environ", {"SLURM_LOCALID": "3", **environment})
    monkeypatch.setattr(jax.config, "update", lambda name, value: None)
    monkeypatch.setattr(jax.distributed, "initialize", lambda **settings: given.update(settings))
    hosts.join()
    assert given["local_device_ids"] == cards
