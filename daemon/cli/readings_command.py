"""`windecho readings`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from daemon.cli.flags import FileOptions
from daemon.cli.output import note
from forecasting.errors import WindechoError

if TYPE_CHECKING:
    from forecasting.steps import Steps

_DAYS = 7  # from a database, unless --from says otherwise


def command(
    files: FileOptions,
    path: Annotated[Path | None, Argument(metavar="[FILE]", help="A file of readings; or give --config.")] = None,
    config: Annotated[Path | None, Option(metavar="FILE", envvar="WINDECHO_CONFIG", help="The settings file.")] = None,
    site: Annotated[str | None, Option(metavar="NAME", help="The site in the settings. Default: the only one.")] = None,
    capacity: Annotated[float | None, Option(metavar="MW", help="The farm's capacity, for a file.")] = None,
    step: Annotated[str | None, Option(metavar="DURATION", help="5min to 1h. Default: as in a forecast.")] = None,
    start: Annotated[
        str | None, Option("--from", metavar="TIME", help="Default: a file's start, or a week back.")
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="Default: a file's end, or now.")] = None,
) -> None:
    """Print the readings as they are understood, before screening: a CSV of steps in UTC, MW and m/s."""
    from daemon.cli.inputs import file_steps, list_flags
    from daemon.readings.readings_file import steps_csv
    from forecasting.durations import parse_duration, parse_time
    from forecasting.series import Series

    length = Series("wind_speed", step=parse_duration(step)).step if step else None
    since, until = (parse_time(text) if text else None for text in (start, end))
    if since is not None and until is not None and until <= since:
        raise WindechoError("--to must come after --from")
    if path and not site:
        steps = file_steps(path, files, capacity, length)
    elif config and not path:
        if files != FileOptions() or capacity:
            raise WindechoError("the flags for files do not apply to a database. Its mapping is under [site.source]")
        steps = _from_store(config, site, length, since, until)
    else:
        raise WindechoError("give either a file, or --config and --site")
    first, last = max(since or steps.start, steps.start), min(until or steps.end, steps.end)
    first = first // steps.step * steps.step
    steps = steps.between(first, max(last + -last % steps.step, first))
    if flags := list_flags(steps):
        note(f"  flagged: {flags}")
    print(steps_csv(steps), end="")


def _from_store(config: Path, name: str | None, step: int | None, since: int | None, until: int | None) -> "Steps":
    import numpy as np

    from daemon.settings import load_settings
    from daemon.store import open_store
    from daemon.store.ingest.schema import check_source
    from forecasting.durations import DAY, format_time

    settings = load_settings(config)
    if not name and len(settings.sites) != 1:
        raise WindechoError("the settings have several sites. Name one with --site")
    site = settings.site(name) if name else settings.sites[0]
    step, now = step or site.step, int(time.time())
    end = min(now // step * step, until + -until % step if until else now)
    start = min((end - _DAYS * DAY if since is None else since) // step * step, end)
    with open_store(settings.store) as store:
        check_source(store.farm, site, site.targets, whole=True)
        steps = store.steps([site], start, end, step)[site.name]
    if isinstance(steps, WindechoError):
        raise steps
    if all(np.isnan(values).all() for values in steps.columns.values()):
        period = f"from {format_time(start)} to {format_time(end)}"
        raise WindechoError(f'site "{site.name}" has no usable reading {period}. Give --from, or run `windecho check`')
    for column, signal in site.source.signals.items():
        if signal.unsure:
            note(f"`init` was unsure of {column}: {signal.unsure}")
    return steps
