"""The list of commands."""

from typing import Annotated

import typer

from fairload.cli.evaluate import evaluate
from fairload.cli.examples import examples
from fairload.cli.frame import command
from fairload.cli.help import PlainCommand, PlainGroup
from fairload.cli.service import COMMANDS as SERVICE_COMMANDS
from fairload.cli.solve import solve

app = typer.Typer(
    cls=PlainGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fairload {version('fairload')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Split points among centers, so that the largest load is least and every cluster is fair."""


for function in (solve, evaluate, examples, *SERVICE_COMMANDS):
    app.command(cls=PlainCommand)(command(function))
