"""The version of this package, and those of the libraries on which its numbers depend."""

VERSION = "0.2.0"
_LIBRARIES = ("jax", "jaxlib", "numpyro", "optax", "numpy", "scipy")


def present_versions() -> dict[str, str]:
    """By name: this package, Python, and each numerical library. None of them is imported."""
    import platform
    from importlib.metadata import version

    return {"sysrel_jax": VERSION, "python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
