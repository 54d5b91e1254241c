"""windecho run"""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from daemon.cli.flags import Config
from forecasting.durations import parse_time
from forecasting.errors import WindechoError

if TYPE_CHECKING:
    from daemon.health.status import Status


def command(
    config: Config,
    once: Annotated[bool, Option("--once", help="Do one cycle, training first if need be, and exit.")] = False,
    now: Annotated[str | None, Option(metavar="TIME", help="Start the clock at this time.")] = None,
    shard: Annotated[str | None, Option(metavar="I/N", help="Take share I, from 0, of N shares of the sites.")] = None,
) -> None:
    """Forecast at every step, retrain every night, and serve metrics and the status page."""
    from daemon.cycle.fleet import Shard
    from daemon.runtime.clock import Clock
    from daemon.runtime.logs import start_logging
    from daemon.service.daemon import Daemon
    from daemon.settings import load_settings

    settings = load_settings(config)
    start_logging(settings.daemon.log_format, settings.daemon.log_level)
    clock = Clock(None if now is None else parse_time(now))
    with Daemon(settings, clock, None if shard is None else Shard.parse(shard)) as daemon:
        if once:
            try:
                lacking = daemon.once()
            finally:  # the best forecast there is goes out even if the store is down
                unsent = daemon.send_schedules(patient=False)
            if unsent:
                raise WindechoError("\n".join(unsent[:5]))
            require_sound(daemon.status)
            require_stored(lacking)
        else:
            from daemon.service.service import Service

            Service(daemon, config).run()


def require_sound(status: "Status") -> None:
    """Raises with the first few causes if a site has no forecast, fails a check, or could not be checked."""
    causes = [f"{work} are held up: {why}" for work, why in status.held_up.items()]
    for site in status.sites():
        name = f'site "{site.name}"'
        if site.error:
            causes.append(f"no forecast was stored for {name}: {site.error.removeprefix(f'{name}: ')}")
        elif failed := [problem.text for problem in site.problems if problem.failed]:
            causes.append(f"{name} fails its check: {failed[0]}")
    if causes:
        raise WindechoError("\n".join(causes[:5]) + f"\nand {len(causes) - 5} more" * (len(causes) > 5))


def require_stored(lacking: list[str]) -> None:
    if lacking:
        names = ", ".join(f'"{name}"' for name in lacking[:5]) + f" and {len(lacking) - 5} more" * (len(lacking) > 5)
        raise WindechoError(f"no forecast was stored for {names}. The log above says why")
