"""`windecho status`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

DEFAULT_LISTEN = "127.0.0.1:9464"


def command(
    config: Annotated[
        Path | None,
        Option(metavar="FILE", envvar="WINDECHO_CONFIG", help="Ask the daemon that runs on these settings."),
    ] = None,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help=f"Ask the daemon at this address. Default: {DEFAULT_LISTEN}.")
    ] = None,
) -> None:
    """Show each site's newest forecast, scores and model. Exits with 1 if a site is failing."""
    from daemon.cli.terminal import fetch_summary, print_summary
    from daemon.settings import load_settings

    summary = fetch_summary(listen or (load_settings(config).daemon.listen if config else DEFAULT_LISTEN))
    print_summary(summary)
    states = [site["state"] for site in summary["sites"]]
    if "failing" in states or (summary["problems"] and not states):
        raise Exit(1)
