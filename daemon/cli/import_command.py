"""`windecho import`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from daemon.cli.flags import Config, FileOptions
from daemon.cli.output import note, progress
from forecasting.durations import DAY
from forecasting.errors import WindechoError

if TYPE_CHECKING:
    from daemon.settings import Site

_COMPARED = 60 * DAY  # the span of stored readings against which an outside forecast's unit is checked


def command(
    config: Config,
    site: Annotated[str, Option(metavar="NAME", help="The site in the settings that the files belong to.")],
    paths: Annotated[
        list[Path], Argument(metavar="DATA_FILE...", help="CSV, TSV, xlsx or Parquet files; may be gzipped.")
    ],
    files: FileOptions,
    weather: Annotated[bool, Option("--weather", help="The files hold weather runs, not readings.")] = False,
    source: Annotated[
        str | None, Option(metavar="NAME", help="With --weather: the source that they belong to. Default: weather.")
    ] = None,
    outside: Annotated[
        str | None, Option(metavar="NAME", help="The files hold this outside forecast: issued, time, power.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Change stored rows even on InfluxDB 3, which may keep either version.")
    ] = False,
) -> None:
    """Put files of readings, weather runs or outside forecasts into the store. Importing them again changes nothing."""
    from daemon.cli.file_hints import file_hints
    from daemon.cli.sources import compare_with_readings, one_source
    from daemon.readings.files.file_reader import read_readings, read_weather
    from daemon.readings.files.messages import counted
    from daemon.readings.files.outside import read_outside
    from daemon.settings import load_settings
    from daemon.store import open_store
    from forecasting.readings import Readings
    from forecasting.steps import Steps
    from forecasting.weather import DEFAULT_SOURCE

    if outside is not None and (weather or source):
        raise WindechoError(
            "the files hold either weather or an outside forecast. Leave out --weather and --source, or --outside"
        )
    if source is not None and not weather:
        raise WindechoError(
            "--source names a source of weather. Add --weather, or use --outside NAME for a power forecast"
        )
    settings = load_settings(config)
    owner, now = settings.site(site), int(time.time())
    # Every file is read before the first write, so that a bad one leaves the store as it was.
    with open_store(settings.store) as store, progress("Importing", None):
        if outside is not None:
            _check_name(owner, outside, is_outside=True)
            hints, capacity_at = file_hints(files, "outside", outside, lone=True), owner.series("power").capacity_at
            runs = one_source(outside, paths, lambda path: read_outside(path, hints, now, capacity_at, note))
            store.write_weather(site, runs, overwrite)
            end = min(int(runs.times.max()), now) // DAY * DAY
            if isinstance(steps := store.steps([owner], end - _COMPARED, end)[site], Steps):
                compare_with_readings(outside, runs, steps)
            imported = f'{counted(len(runs), "row")} of the outside forecast "{outside}"'
        elif weather:
            _check_name(owner, name := DEFAULT_SOURCE if source is None else source, is_outside=False)
            hints = file_hints(files, "weather", name, lone=True)
            runs = one_source(name, paths, lambda path: read_weather(path, hints, now, note))
            store.write_weather(site, runs, overwrite)
            imported = f"{counted(len(runs), 'row')} of weather" + f' as the source "{name}"' * bool(source)
        else:
            hints = file_hints(files, lone=True)
            parts = [
                read_readings(path, hints, now, owner.capacity, None, note, owner.dated_capacities) for path in paths
            ]
            rows = Readings.join([part.rows for part in parts])
            for count in {part.turbines for part in parts} - {None, owner.source.turbines}:
                note(f"To count those that give no power, set turbines = {count} under [site.source]")
            store.write_readings(owner, rows, overwrite)
            imported = f"{counted(len(rows), 'row')} of readings"
            for target in (target for target in owner.targets if target not in rows.columns):
                note(
                    f"There is no {target}, which the site forecasts. If there should be, add --column {target}=HEADER"
                )
    print(f'Imported {imported} for site "{site}".')


def _check_name(site: "Site", name: str, is_outside: bool) -> None:
    from forecasting.weather import DEFAULT_SOURCE, check_source_name

    check_source_name(name)
    if is_outside and "power" not in site.targets:
        raise WindechoError(f'site "{site.name}" forecasts no power. Add "power" to its targets first')
    kinds = {DEFAULT_SOURCE: False} | {source.name: source.is_outside for source in site.live_sources}
    if kinds.get(name, is_outside) != is_outside:
        other = "weather" if is_outside else "an outside forecast"
        raise WindechoError(f'site "{site.name}": "{name}" already names {other}. Use another name')
