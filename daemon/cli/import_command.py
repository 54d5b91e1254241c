"""`windecho import`."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from daemon.cli.flags import Config, FileOptions
from daemon.cli.output import note, progress


def command(
    config: Config,
    site: Annotated[str, Option(metavar="NAME", help="The site in the settings that the files belong to.")],
    paths: Annotated[
        list[Path], Argument(metavar="DATA_FILE...", help="CSV, TSV, xlsx or Parquet files; may be gzipped.")
    ],
    files: FileOptions,
    weather: Annotated[bool, Option("--weather", help="The files hold weather runs, not readings.")] = False,
) -> None:
    """Put files of readings or weather runs into the store. Importing them again changes nothing."""
    from daemon.cli.file_hints import file_hints
    from daemon.files.file_reader import read_readings, read_weather
    from daemon.files.messages import counted
    from daemon.settings import load_settings
    from daemon.store import open_store
    from forecasting.readings import Readings
    from forecasting.weather import Weather

    settings = load_settings(config)
    owner, hints, now = (
        settings.site(site),
        file_hints(files, "weather" if weather else "readings", lone=True),
        int(time.time()),
    )
    # Every file is read before the first write, so that a bad one leaves the store as it was.
    with open_store(settings.store) as store, progress("Importing", None):
        if weather:
            runs = Weather.join([read_weather(path, hints, now, note) for path in paths])
            store.write_weather(site, runs)
            imported = f"{counted(len(runs), 'row')} of weather"
        else:
            parts = [
                read_readings(path, hints, now, owner.capacity, None, note, owner.dated_capacities) for path in paths
            ]
            rows = Readings.join([part.rows for part in parts])
            for count in {part.turbines for part in parts} - {None, owner.source.turbines}:
                note(f"To count those that give no power, set turbines = {count} under [site.source]")
            store.write_readings(owner, rows)
            imported = f"{counted(len(rows), 'row')} of readings"
            for target in (target for target in owner.targets if target not in rows.columns):
                note(
                    f"There is no {target}, which the site forecasts. If there should be, add --column {target}=HEADER"
                )
    print(f'Imported {imported} for site "{site}".')
