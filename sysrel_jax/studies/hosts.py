"""Sharing a study among processes. They exchange nothing but files, so losing one loses no finished work."""

import os
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

from sysrel_jax.errors import InputError, quote


class Shard(NamedTuple):
    """Share ``index`` of ``total``, counted from 0. It takes every ``total``-th chunk."""

    index: int  # type: ignore[assignment]
    total: int


def parse_shard(shard: Any) -> Shard:
    """``"I/N"`` or a pair."""
    text = "/".join(map(str, shard)) if isinstance(shard, tuple | list) else str(shard)
    found = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not found or int(found[1]) >= int(found[2]):
        raise InputError(f"--shard is {quote(shard)}. Write I/N with I from 0 to N - 1, such as 0/4.")
    return Shard(int(found[1]), int(found[2]))


def join() -> tuple[Shard, Callable[[], None]]:
    """Join the ``jax.distributed`` job. Returns this process's share, and a function that waits for the others."""
    if jax.distributed.is_initialized():
        from jax.experimental.multihost_utils import sync_global_devices

        return Shard(jax.process_index(), jax.process_count()), lambda: sync_global_devices("sysrel_jax study")
    names = {
        "num_processes": "JAX_NUM_PROCESSES",
        "process_id": "JAX_PROCESS_ID",
        "heartbeat_timeout_seconds": "SYSREL_HEARTBEAT_SECONDS",
    }
    try:
        settings: dict[str, Any] = {key: int(os.environ[name]) for key, name in names.items() if name in os.environ}
        if {"num_processes", "process_id"} <= settings.keys():
            settings["cluster_detection_method"] = "deactivate"
        settings["local_device_ids"] = _own_cards()
        jax.config.update("jax_cpu_collectives_implementation", None)  # none is used, so none need listen
        jax.config.update("jax_enable_preemption_service", False)  # it would swallow SIGTERM
        # Shutting down is the only meeting point, and the first process may wait long for the last.
        jax.distributed.initialize(shutdown_timeout_seconds=14 * 86_400, **settings)
    except (ValueError, RuntimeError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"--distributed could not join a job ({reason}). Start it under Slurm or Open MPI, "
            "or set JAX_COORDINATOR_ADDRESS, JAX_NUM_PROCESSES and JAX_PROCESS_ID."
        ) from None
    return Shard(jax.process_index(), jax.process_count()), jax.distributed.shutdown


def _own_cards() -> list[int] | None:
    """The GPUs that the scheduler has set aside for this task, or None to leave the choice to JAX.

    JAX takes the card whose number is the task's rank on its host. A task that sees only its own cards numbers them
    from 0, whatever its rank.
    """
    visible = os.environ.get("CUDA_VISIBLE_DEVICES") or os.environ.get("ROCR_VISIBLE_DEVICES")
    if not visible or os.environ.get("JAX_LOCAL_DEVICE_IDS"):
        return None
    cards = len(visible.split(","))
    return list(range(cards)) if cards == 1 or "SLURM_GPUS_PER_TASK" in os.environ else None


def describe_devices() -> list[str]:
    """The local devices, by name."""
    return [f"{device.device_kind} {i}" for i, device in enumerate(jax.local_devices())]
