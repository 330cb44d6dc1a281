"""Settings shared by the tests and the doctests."""

import gc
import os

import jax
import pytest

from sysrel_jax.numerics.compilation import quick_compilation

jax.config.update("jax_enable_x64", True)


def pytest_configure(config):
    """Settings for the workers and the commands they start, which mostly wait for the tracer and the compiler.

    Only the slow tests run long enough to repay any optimisation. Threads would fight the other worker for its core.
    """
    gc.set_threshold(200_000, 20, 100)
    if "PYTEST_XDIST_WORKER" in os.environ:
        return
    options = dict(quick_compilation())
    if config.getoption("markexpr") == "not slow" and "xla_backend_optimization_level" in options:
        options["xla_backend_optimization_level"] = 0
    flags = [f"--{name}={str(value).lower()}" for name, value in options.items()]
    os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")]).strip()
    os.environ.update(POLARS_MAX_THREADS="1", OPENBLAS_NUM_THREADS="1", JAX_TRACEBACK_IN_LOCATIONS_LIMIT="0")
    os.environ.update(dict.fromkeys(["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"], str(2**29)))  # reuse memory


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
