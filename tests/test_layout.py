import ast
import subprocess
import sys
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import jax
import numpy as np
import pytest

import sysrel_jax
from sysrel_jax import estimators

PACKAGE = Path(sysrel_jax.__file__).parent
LAYERS = [
    "errors", "limits", "version", "waiting", "numerics", "structure", "lifetimes", "dependence", "evidence",
    "counting", "inference", "model", "posterior", "estimators", "io", "datasets", "methods", "questions", "studies",
    "report", "results", "keywords", "api", "cli",
]  # fmt: skip


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_imports_point_downward():
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE).as_posix()
        if name == "__init__.py":
            continue
        tree = ast.parse(path.read_text(encoding="utf-8"))
        own = LAYERS.index(name.split("/")[0].removesuffix(".py"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("sysrel_jax"):
                for alias in node.names:
                    layer = f"{node.module}.{alias.name}".split(".")[1]
                    assert LAYERS.index(layer) <= own, f"{name} imports {layer}"


def import_order(package):
    """The modules of a package, each after those it imports: at the top, in functions or for types alone."""
    paths = {".".join(p.relative_to(package.parent).with_suffix("").parts): p for p in package.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    imports = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                imports[name] |= {one if one in paths else node.module for one in named} & paths.keys()
            elif isinstance(node, ast.Import):
                imports[name] |= {alias.name for alias in node.names} & paths.keys()
    return list(TopologicalSorter(imports).static_order())


def test_no_files_import_each_other_in_a_circle(tmp_path):
    order = import_order(PACKAGE)
    assert order.index("sysrel_jax.model.law") < order.index("sysrel_jax.api")
    (package := tmp_path / "ring").mkdir()
    (package / "a.py").write_text("if TYPE_CHECKING:\n    from ring.b import B\n")
    (package / "b.py").write_text("def f():\n    from ring import a\n")
    with pytest.raises(CycleError):
        import_order(package)


def test_each_class_name_means_one_thing():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_help_and_input_errors_need_no_jax(tmp_path):
    (tmp_path / "d.csv").write_text("time\n-1\n")
    for arguments in (["--help"], ["fit", "--help"], ["fit", str(tmp_path / "d.csv")]):
        code = f"import sys; from sysrel_jax.cli import main; sys.argv[1:] = {arguments!r}\n"
        assert python(code + "try: main()\nexcept SystemExit: print('jax' in sys.modules)").endswith("False\n")


def test_kernels_need_only_the_numerical_libraries_and_refuse_float32():
    absent = ["jaxtyping", "polars", "pandas", "pydantic", "oxidd", "matplotlib", "rich", "typer"]
    code = f"""
import os, sys
os.environ.pop("JAX_ENABLE_X64", None)
sys.modules.update(dict.fromkeys({absent}))
import jax, sysrel_jax.estimators as e
s = e.Structure.of("series(a, parallel(b, c))")
truth = dict.fromkeys("abc", e.distribution("exponential(mean=1)"))
run = lambda key: e.dirichlet(s, e.simulate(key, s, truth, [e.LifeTest(5)]), e.Prior(), [1.0]).reliability
try:
    jax.eval_shape(run, jax.random.key(0))
except RuntimeError as error:
    print(error)
with jax.enable_x64(True):
    print(jax.eval_shape(run, jax.random.key(0)))
"""
    printed = python(code)
    assert "jax_enable_x64" in printed and "shape=(4, 1), dtype=float64" in printed


def test_every_export_exists():
    for module in (sysrel_jax, estimators):
        assert all(callable(getattr(module, name)) for name in module.__all__)


def test_every_public_function_has_a_doctest():
    functions = [getattr(module, name) for module in (sysrel_jax, estimators) for name in module.__all__]
    assert [f.__name__ for f in functions if not isinstance(f, type) and ">>>" not in f.__doc__] == []


def test_a_second_fit_of_like_records_compiles_nothing():
    compiled = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, seconds, **_: compiled.append(event))
    # A small Dirichlet fit runs in NumPy unless it makes draws, and a Weibull fit unless its sampler is NUTS.
    drawing = {"method": "dirichlet", "band": "quantile"}
    for options in (drawing, {"method": "exponential"}, {"method": "weibull", "sampler": "nuts"}):
        compilations = []
        for rows in (9, 14):
            before = len(compiled)
            data = {"time": np.arange(1.0, rows + 1) * rows, "status": ["F"] * (rows - 1) + ["S"]}
            sysrel_jax.fit(data, seed=rows, draws=204, require=(0.2, rows), **options).to_dict()
            compilations.append(sum("compile" in event for event in compiled[before:]))
        assert compilations[0] > 0 and compilations[1] == 0, options
