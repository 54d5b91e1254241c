"""Tries the settings against the database, the weather service and the disk. No point is written."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from daemon.databases.database import Database
from daemon.ingest.earlier_turbines import complete_tally
from daemon.ingest.schema import check_fields, check_rows, check_tags, check_weather
from daemon.ingest.site_grid import layout_of
from daemon.jobs.fleet import discover
from daemon.settings import Settings, Site
from daemon.setup.sample import RowSample, take_sample
from daemon.sources import openmeteo
from daemon.store import Store, open_store
from daemon.store.weather_points import provided_runs
from forecasting.durations import DAY, HOUR, format_duration, format_time
from forecasting.errors import WindechoError
from forecasting.readings.quantities import QUANTITIES, kind_of, to_tidy_unit
from forecasting.readings.turbines import Tally
from forecasting.weather import Weather

GOOD_HISTORY = 60 * DAY
LITTLE_SPACE = 200 * 2**20  # bytes


class Finding(NamedTuple):
    level: Literal["ok", "warning", "failed"]
    text: str


Findings = Iterator[Finding]


def check(settings: Settings, now: int) -> Findings:
    yield from _tried(partial(_state_folder, settings.daemon.state_dir))
    with open_store(settings.store) as store:
        try:
            for database in dict.fromkeys([store.database, store.farm]):
                database.check_readable()
                yield Finding("ok", f"can read {database.name}")
        except WindechoError as error:
            yield Finding("failed", str(error))
            return
        yield from _tried(partial(_writing, store.database))
        yield from _tried(partial(_sites, settings, store, now))


def _tried(findings: Callable[[], Findings]) -> Findings:
    try:
        yield from findings()
    except WindechoError as error:
        yield Finding("failed", str(error))


def _state_folder(folder: Path) -> Findings:
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest) as file:
            file.write(b"x")
    except OSError as error:
        cure = "Let this user write there, or set state_dir under [daemon]"
        raise WindechoError(f"cannot write to the state folder {folder}: {error.strerror}. {cure}") from None
    free = shutil.disk_usage(nearest).free
    yield Finding("ok" if free > LITTLE_SPACE else "warning", f"the state folder {folder} has {free >> 20:,} MiB free")


def _writing(database: Database) -> Findings:
    database.check_writable()
    yield Finding("ok", f"can write to {database.name}")


def _sites(settings: Settings, store: Store, now: int) -> Findings:
    sites = discover(settings, store).sites
    if not sites:
        raise WindechoError(
            "[discover] finds no site. Check `match`, and measurement and site_tag in [defaults.source]"
        )
    for site in sites:
        for part in (_readings, _weather):
            for level, text in _tried(partial(part, store, site, now)):
                yield Finding(level, text if text.startswith("site ") else f'site "{site.name}": {text}')


def _readings(store: Store, site: Site, now: int) -> Findings:
    source, tags = site.source, site.source.tags_of(site.name)
    check_rows(store.farm, site.name, "source", source.measurement)
    check_fields(store.farm, site.name, "source", source.measurement, source, site.targets)
    check_tags(store.farm, site.name, "source", source.measurement, source)
    columns = source.columns(store.farm.fields(source.measurement))
    fields = [columns[site.targets[0]], *columns.values()]
    sample = take_sample(store.farm, source.measurement, fields, tags, source.turbine_tag, now)
    if sample is None:
        raise WindechoError(f'its rows have no value in field "{fields[0]}". Check [site.source.fields] and targets')

    history = f"{(sample.last - sample.first) / DAY:.0f} days of history"
    if sample.last - sample.first < GOOD_HISTORY:
        yield Finding(
            "warning", f"{history}; under {GOOD_HISTORY // DAY}, forecasts are poorer. Import more if you can"
        )
    else:
        yield Finding("ok", history)
    newest = f"the newest reading is of {format_time(sample.last)}"
    if sample.last > now + site.step:
        yield Finding("warning", f"{newest}, in the future. Is local time being stored as UTC?")
    elif sample.last < now - 2 * site.step - HOUR:
        yield Finding("warning", f"{newest}. Until new ones arrive, forecasts come from the weather or the fallback")
    else:
        yield Finding("ok", newest)
    if sample.rate and sample.rate > site.step and site.targets[0] not in source.on_change:
        step = format_duration(sample.step)
        yield Finding("failed", f'a row every {format_duration(sample.rate)} leaves steps empty. Set step = "{step}"')
    yield from _turbines(store, site, sample)
    for column, field in columns.items():
        yield from _field(site, sample, column, field)


def _turbines(store: Store, site: Site, sample: RowSample) -> Findings:
    source, reporting = site.source, sample.turbine_count
    if reporting:
        layout, until = layout_of(site, site.step), sample.last + site.step - sample.last % site.step
        seen = Tally(until, 0 if layout.capacity_from else reporting)  # the sample may be of an earlier capacity
        count = source.turbines or complete_tally(store.farm, site, sample.field, layout, seen).turbines
        reporting = reporting if source.turbines else min(reporting, count)
        cure = "" if reporting == count else ". If the farm has another number, set turbines under [site.source]"
        yield Finding("warning" if cure else "ok", f"{reporting} of {count} turbines report{cure}")
    elif "power" in site.targets and (sample.rate or 0) > 1:
        times = np.concatenate([rows.times for rows in sample.turbines[""]])
        if len(np.unique(times)) < 0.6 * len(times):
            cure = "If they are turbines, name their tag in turbine_tag under [site.source]"
            yield Finding("failed", f"several rows share each time. {cure}")


def _field(site: Site, sample: RowSample, column: str, field: str) -> Findings:
    quantity, unit = QUANTITIES[str(kind_of(column))], site.source.unit(column)
    values, name = sample.values(field), column if column == field else f'{column} (field "{field}")'
    if not len(values):
        if column in site.targets or (column in site.source.fields and column not in site.source.on_change):
            yield Finding("failed" if column in site.targets else "warning", f"{name} has no recent numbers")
        return
    values = to_tidy_unit(values, column, unit) if unit else values
    low, high = np.quantile(values, [0.01, 0.99])
    found = f"{name} is mostly {round(low, 2):g} to {round(high, 2):g} {quantity.unit}".rstrip()
    cure = "Check [site.source.units]"
    if column == "power":
        if not site.capacity:
            return
        found += " for each turbine" * (sample.turbine_count > 1)
        rated = site.capacity / max(sample.turbine_count, 1)
        values, cure = values / rated, f"Rated power is {rated:.3g} MW: check capacity and [site.source.units]"
    impossible = np.mean((values < quantity.low) | (values > quantity.high))
    if impossible > 0.05:
        yield Finding(
            "failed" if column in site.targets else "warning", f"{found}; {impossible:.0%} is impossible. {cure}"
        )
    elif (column == "power" and values.max() < 0.2) or (kind_of(column) == "wind_speed" and values.mean() > 15):
        yield Finding("warning", f"{found}, which is unusual. {cure}")
    else:
        yield Finding("ok", found)


def _weather(store: Store, site: Site, now: int) -> Findings:
    settings = site.weather
    if settings.provider:
        run = openmeteo.current_run(settings, site.horizon, now)
    elif settings.measurement:
        check_rows(store.farm, site.name, "weather", settings.measurement)
        check_weather(store.farm, site.name, settings)
        check_tags(store.farm, site.name, "weather", settings.measurement, settings)
        run = Weather.join(provided_runs(store.farm, [site], now, now + site.horizon + HOUR, issued=now)[site.name])
    else:
        run = store.weather([site], now, now)[site.name]
    speeds = [np.isfinite(values) for name, values in run.columns.items() if kind_of(name) == "wind_speed"]
    if speeds and (known := np.any(speeds, axis=0)).any():
        yield Finding("ok", f"weather reaches to {format_time(int(run.times[known].max()))}")
    elif settings.live:
        cure = "Check that it is being filled, and fields and issued under [site.weather]"
        raise WindechoError(
            f'measurement "{settings.measurement}" has no run with wind speeds for the time ahead. {cure}'
        )
    else:
        yield Finding("warning", "no weather forecast, so little can be known a day ahead. See [site.weather]")
