"""Settings shared by the tests and the doctests."""

import os

import jax
import pytest

from sysrel_jax.numerics.compilation import quick_compilation

jax.config.update("jax_enable_x64", True)


def pytest_configure():
    """The tests mostly wait for the compiler, so the workers, and the commands they start, use its quick options."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        flags = [f"--{name}={str(value).lower()}" for name, value in quick_compilation().items()]
        os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")]).strip()


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """One fresh cache for the workers and the commands they start, so that each kernel compiles once."""
    base = tmp_path_factory.getbasetemp()
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR") or str(
        (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    )
    os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
