"""Signals, the terminal, and the cache of compiled code."""

import lzma
import os
import signal
import subprocess
import sys

import pytest
from jax._src import compilation_cache

from sysrel_jax.numerics import cache
from sysrel_jax.numerics.cache import prune
from tests.helpers import sysrel

pty = pytest.importorskip("pty")
#: Runs its first argument as the body of a command.
AS_COMMAND = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background would ignore it
from sysrel_jax import cli
from sysrel_jax.cli.common import configure_jax, show
body, sys.argv[1:] = sys.argv[1], ["try"]
cli.app.command("try")(lambda: exec(body, globals()))
cli.main()
"""
SPEC = 'system = "a"\nat = 1\n[truth]\na = "exponential(mean=1)"\n[[test]]\nunits = 5\n'


def start(body, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", AS_COMMAND, body], **streams | options)


def own_cache(folder):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("JAX_", "TF_"))}
    return inherited | {"XDG_CACHE_HOME": str(folder), "JAX_PLATFORMS": "cpu"}


def test_ctrl_c_during_compilation(tmp_path):
    body = """
configure_jax()
import jax
def chain(x):
    for i in range(1500):
        x = jax.lax.sort(x) + i
    return x
lowered = jax.jit(chain).lower(jax.numpy.ones(9))
print("compiling", flush=True)
while True:
    jax.clear_caches()
    lowered.compile()(jax.numpy.ones(9))
"""
    process = start(body, env=own_cache(tmp_path))
    try:
        assert process.stdout.readline() == "compiling\n"
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)
        process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=60)[1], process.returncode) == ("", 130)
    finally:
        process.kill()


def test_progress_shows_on_a_terminal_only():
    body = "import sys; sys.stdin.readline(); show({'done': 1}, '', True)"
    screen, terminal = pty.openpty()
    piped = start(body, stdin=subprocess.PIPE)
    watched = start(body, stdin=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    while b"0:00:03" not in shown and len(shown) < 10_000:
        shown += os.read(screen, 1000)
    assert b"Working" in shown and b"0:00:01" not in shown
    assert watched.communicate("\n", timeout=60)[0] == '{"done": 1}\n'
    assert piped.communicate("\n", timeout=60) == ('{"done": 1}\n', "")
    os.close(screen)


def test_a_damaged_cache_entry_heals(tmp_path):
    def run():
        process = start("configure_jax(); import jax; print(jax.jit(lambda x: x + 1)(1.0))", env=own_cache(tmp_path))
        assert process.communicate(timeout=120) == ("2.0\n", "")

    run()
    (entry,) = tmp_path.rglob("*-cache")
    entry.write_bytes(damaged := entry.read_bytes()[:50])
    run()
    assert len(entry.read_bytes()) > len(damaged)


def test_healing_spares_sound_entries_under_any_compression(tmp_path, monkeypatch):
    monkeypatch.setattr(compilation_cache, "zstd", lzma)  # it has the two functions that JAX calls of Zstandard
    sound = compilation_cache.compress_executable(bytes(100))
    (tmp_path / "jit_f-1-cache").write_bytes(sound)
    (tmp_path / "jit_f-2-cache").write_bytes(sound[:20])
    assert cache._remove_damaged(tmp_path, "jit_f")
    assert [path.name for path in tmp_path.iterdir()] == ["jit_f-1-cache"]


@pytest.mark.parametrize(("level", "mode"), [(0, 0o777), (0, 0o1777), (1, 0o777), (2, 0o707)])
def test_a_cache_that_others_can_change_is_not_used(tmp_path, monkeypatch, level, mode):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    own_folder = cache._own_folder.__wrapped__
    folder = own_folder()
    [folder, *folder.parents][level].chmod(mode)
    with pytest.warns(UserWarning, match="other users can change"):
        assert own_folder() is None


@pytest.mark.skipif(sys.platform != "linux", reason="the limit on address space is Linux's")
def test_a_diagram_is_built_in_little_address_space():
    code = """
import resource
from sysrel_jax.structure.diagram import diagram
from sysrel_jax.structure.graph import Structure
structure = Structure.of("k_of_n(2, a*3000)")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 900 * 2**20,) * 2)
print(len(diagram(structure, (structure.root,)).program.inputs))
"""
    settings = {name: value for name, value in os.environ.items() if name != "OXIDD_STACK_SIZE"}
    assert subprocess.check_output([sys.executable, "-c", code], env=settings, timeout=120) == b"5998\n"


def test_the_cache_keeps_what_was_used_last(tmp_path):
    for name, used in (("a-cache", 300), ("b-cache", 100), ("c-cache", 200), ("notes", 50)):
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (used, 1))
    prune(tmp_path, 25)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a-cache", "c-cache", "notes"]


@pytest.mark.slow
def test_slow_constant_folding_raises_no_alarm(tmp_path):
    body = """
configure_jax()
import jax, numpy as np
summed = lambda x: x + jax.lax.reduce_window(np.arange(40_000.0), 0.0, jax.lax.max, (60,), (1,), "SAME")
jax.jit(summed).lower(1.0).compile()
"""
    for settings, alarm in (({"TF_CPP_MIN_LOG_LEVEL": "1"}, True), ({}, False)):
        process = start(body, env=own_cache(tmp_path / str(alarm)) | settings)
        assert ("Constant folding" in process.communicate(timeout=300)[1]) == alarm and process.returncode == 0


def test_a_bad_picture_is_refused_before_the_study(tmp_path):
    (tmp_path / "s.toml").write_text(SPEC)
    done = sysrel("study", "s.toml", "--out", "run", "--plot", "p.bmp", cwd=tmp_path)
    assert done.returncode == 2 and "picture format" in done.stderr and not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_study_needs_no_polars_and_passes_on_a_trees_warning(tmp_path):
    (tmp_path / "t.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><or><basic-event name="a"/>'
        '<basic-event name="b"/></or></define-gate><define-basic-event name="a"><float value="0.1"/>'
        '</define-basic-event><define-basic-event name="b"/></define-fault-tree></opsa-mef>'
    )
    spec = SPEC.replace('"a"', '"t.xml"').replace("[[test]]", 'b = "exponential(mean=1)"\n[[test]]')
    (tmp_path / "s.toml").write_text(f'method = "kaplan-meier"\nreplicates = 2\n{spec}')
    body = "sys.modules['polars'] = None; configure_jax(); import sysrel_jax; print(sysrel_jax.study('s.toml'))"
    printed, errors = start(body, cwd=tmp_path).communicate(timeout=300)
    assert "The fault tree states probabilities for a" in printed, errors


def test_the_library_keeps_compiled_code_and_leaves_jax_as_it_was(tmp_path):
    code = f"""
import pathlib, warnings, jax, numpy as np
from sysrel_jax.methods.runtime import call
entries = lambda: sorted(path.name.split("-")[0] for path in pathlib.Path({str(tmp_path)!r}).rglob("*-cache"))
before = dict(jax.config.values), warnings.showwarning
jax.jit(jax.numpy.sin)(1.0)
call(jax.jit(jax.lax.cos), np.ones(2))
assert (dict(jax.config.values), warnings.showwarning) == before
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
jax.jit(jax.lax.tan)(1.0)
jax.config.update("jax_enable_compilation_cache", False)
call(jax.jit(jax.lax.exp), np.ones(2))
print(*entries())
"""
    assert subprocess.check_output([sys.executable, "-c", code], env=own_cache(tmp_path), timeout=300) == b"jit_cos\n"
