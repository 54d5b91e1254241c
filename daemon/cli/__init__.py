"""The command line. Each command imports its work when it runs, so that `--help` stays quick."""

import sys
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from typing import Annotated

import typer

from daemon.cli.options import with_option_groups
from forecasting.errors import WindechoError

COMMANDS = {
    "Run the daemon": ("demo", "init", "check", "importing", "replay", "run", "status"),
    "Work on files": ("forecast", "backtest", "explore", "compare", "tune"),
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for _names in COMMANDS.values():
    for _name in _names:
        if find_spec(f"daemon.cli.{_name}"):
            _command = import_module(f"daemon.cli.{_name}").command
            app.command("import" if _name == "importing" else _name)(with_option_groups(_command))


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
    try:
        app(prog_name="windecho")
    except WindechoError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
