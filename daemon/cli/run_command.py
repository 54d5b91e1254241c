"""windecho run"""

from typing import Annotated

from typer import Option

from daemon.cli.flags import Config
from forecasting.durations import parse_time
from forecasting.errors import WindechoError


def command(
    config: Config,
    once: Annotated[bool, Option("--once", help="Do one cycle, training first if need be, and exit.")] = False,
    now: Annotated[str | None, Option(metavar="TIME", help="Start the clock at this time.")] = None,
    shard: Annotated[str | None, Option(metavar="I/N", help="Take share I, from 0, of N shares of the sites.")] = None,
) -> None:
    """Forecast at every step, retrain every night, and serve metrics and the status page."""
    from daemon.jobs.daemon import Daemon
    from daemon.jobs.fleet import Shard
    from daemon.runtime.clock import Clock
    from daemon.runtime.logs import start_logging
    from daemon.settings import load_settings

    settings = load_settings(config)
    start_logging(settings.daemon.log_format, settings.daemon.log_level)
    clock = Clock(None if now is None else parse_time(now))
    with Daemon(settings, clock, None if shard is None else Shard.parse(shard)) as daemon:
        if once:
            require_stored(daemon.once())
        else:
            from daemon.service.service import Service

            Service(daemon, config).run()


def require_stored(lacking: list[str]) -> None:
    if lacking:
        names = ", ".join(f'"{name}"' for name in lacking[:5]) + f" and {len(lacking) - 5} more" * (len(lacking) > 5)
        raise WindechoError(f"no forecast was stored for {names}. The log above says why")
