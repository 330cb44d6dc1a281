"""Hashes, and the few random numbers that evenly spread draws need. NumPy and JAX give the same ones.

A *key* here is a JAX key, or on the host the two 32-bit words that one would hold.
"""

import math
from typing import Any

import jax
import numpy as np

from sysrel_jax.numerics.arrays import namespace, on_device

#: The multipliers of SplitMix64 (Steele, Lea and Flood 2014).
_MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_STEP = np.uint64(0x9E3779B97F4A7C15)


def mixed(bits: Any) -> Any:
    """64-bit words, scrambled."""
    for mixer in _MIXERS:
        bits = (bits ^ (bits >> np.uint64(31))) * mixer
    return bits ^ (bits >> np.uint64(31))


def host_key(seed: int) -> np.ndarray:
    return np.array([seed >> 32, seed & 0xFFFFFFFF], np.uint32)


def _stream(key: Any, positions: Any) -> Any:
    words = (jax.random.key_data(key) if on_device(key) else key).astype(np.uint64)
    return mixed(
        mixed((words[:1] << np.uint64(32)) | words[-1:]) + (positions.astype(np.uint64) + np.uint64(1)) * _STEP
    )


def subkey(key: Any, index: Any) -> Any:
    """An unrelated key for each index."""
    bits = _stream(key, namespace(key).asarray([index + 2**20]))[0]
    words = namespace(key).stack([bits >> np.uint64(32), bits & np.uint64(0xFFFFFFFF)]).astype(np.uint32)
    return jax.random.wrap_key_data(words, impl="threefry2x32") if on_device(key) else words


def shifts(key: Any, shape: tuple[int, ...]) -> Any:
    """A few uniform numbers in [0, 1)."""
    return (_stream(key, np.arange(math.prod(shape))) >> np.uint64(11)).astype(float).reshape(shape) * 2.0**-53
