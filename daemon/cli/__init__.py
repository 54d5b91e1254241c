"""The command line. Each command imports its work when it runs, so that `--help` stays quick."""

import io
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from daemon.cli import limit_command
from daemon.cli.flags import with_option_groups
from forecasting.errors import WindechoError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _name in (
    *("demo", "init", "check", "readings", "import", "replay", "run", "status", "schedule", "report"),
    *("forecast", "backtest", "explore", "compare", "tune"),
):
    app.command(_name)(with_option_groups(import_module(f"daemon.cli.{_name}_command").command))
app.add_typer(limit_command.app, name="limit")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"windecho {version('windecho')}")
        raise typer.Exit


@app.callback()
def _windecho(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Wind farm forecasts with confidence bands. Start with: windecho demo"""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a site's name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="windecho")
    except WindechoError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
