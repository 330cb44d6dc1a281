"""The ``sysrel`` command: parse, call, print. Heavy libraries are imported only by the command that runs."""

import gc
import sys

import typer

from sysrel_jax.cli import fit, structure, study
from sysrel_jax.cli.interrupt import exit_on_interrupt
from sysrel_jax.errors import InputError
from sysrel_jax.report.wording import printable
from sysrel_jax.waiting import waiting

app = typer.Typer(
    help="Reliability of every part and of the system, with honest uncertainty, from failure records.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(fit.demo)
app.command()(fit.fit)
app.command()(fit.ask)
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
