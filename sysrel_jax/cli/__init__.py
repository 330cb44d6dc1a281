"""The ``sysrel`` command: parse, call, print. Heavy libraries are imported only by the command that runs."""

import gc
import sys
from typing import Annotated

import typer

from sysrel_jax.cli import demo, fit, structure, study
from sysrel_jax.cli.flags import WithPanels
from sysrel_jax.cli.interrupt import exit_on_interrupt
from sysrel_jax.errors import InputError, printable
from sysrel_jax.version import present_versions
from sysrel_jax.waiting import waiting

app = typer.Typer(
    help="Reliability of every part and of the system, with honest uncertainty, from failure records.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        own, *others = (f"{name} {version}" for name, version in present_versions().items())
        print(f"{own} ({', '.join(others)})")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the versions in use.")
    ] = False,
) -> None:
    """Take the flags that come before any command."""


app.command()(demo.demo)
app.command(cls=WithPanels)(fit.fit)
app.command(cls=WithPanels)(fit.ask)
app.command()(fit.plan)
app.command()(study.study)
app.command()(structure.structure)


def main() -> None:
    """Run the command line. Bad input ends with one message and exit status 2."""
    gc.set_threshold(200_000, 20, 100)  # imports and tracing make many objects and little garbage
    # Once it has freed so large a block, glibc reuses NumPy's temporaries rather than mapping each anew.
    bytes(31 * 2**20)
    exit_on_interrupt()
    try:
        with waiting():
            app(prog_name="sysrel")
    except InputError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or Python's exit would search all that the imports made for garbage, several times
