"""windecho replay"""

from typing import Annotated

from typer import Option

from daemon.cli.flags import Config
from daemon.cli.output import note, progress
from daemon.cli.run_command import require_stored
from forecasting.durations import format_time, parse_time
from forecasting.errors import WindechoError


def command(
    config: Config,
    start: Annotated[str, Option("--from", metavar="TIME", help="The first issue time.")],
    end: Annotated[str, Option("--to", metavar="TIME", help="The last issue time.")],
    send_schedules: Annotated[
        bool, Option("--send-schedules", help="Really send that period's standing schedules, and store them.")
    ] = False,
) -> None:
    """Run past cycles and trainings against the store, for a track record. Resumes if it was interrupted."""
    from daemon.runtime.clock import Clock
    from daemon.runtime.logs import start_logging
    from daemon.service.daemon import Daemon
    from daemon.settings import load_settings

    clock, first, last = Clock(), parse_time(start), parse_time(end)
    if first > last:
        raise WindechoError(f"--from {start} must come before --to {end}")
    if last > clock.now():
        raise WindechoError(f"--to {end} lies in the future. Give {format_time(int(clock.now()))} or earlier")
    settings = load_settings(config)
    start_logging(settings.daemon.log_format, settings.daemon.log_level)
    newest = first - 1
    with Daemon(settings, clock) as daemon, progress("Replaying", last - newest) as advance:

        def on_cycle(issued: int) -> None:
            nonlocal newest
            advance(max(issued - newest, 0))
            newest = max(issued, newest)

        require_stored(daemon.replay(first, last, on_cycle, send_schedules))
    if newest >= first:
        note(f"Replayed up to {format_time(newest)}.")
    else:
        note(f"That period has been run already. To run it again, delete {settings.daemon.state_dir / 'checkpoints'}")
