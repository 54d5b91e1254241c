"""`windecho demo`."""

from typing import Annotated

from typer import Option

from daemon.cli.output import note
from daemon.cli.status_command import DEFAULT_LISTEN


def command(
    listen: Annotated[str, Option(metavar="HOST:PORT", help="The address of the status page.")] = DEFAULT_LISTEN,
) -> None:
    """Watch the daemon forecast a simulated farm on a fast clock. Needs no server and no file."""
    note("Simulating a wind farm and training on its history...")
    from daemon.runtime.logs import start_logging
    from daemon.service.demo import run_demo
    from daemon.web.http import split_address

    split_address(listen)
    start_logging("text", "warning")
    run_demo(listen, lambda url: print(f"Open {url} to watch the simulated farm. Stop with Ctrl-C.", flush=True))
