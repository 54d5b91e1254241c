"""Tries a site's settings against its readings and its weather. No point is written."""

from functools import partial

import numpy as np

from daemon.checks.finding import Finding, Findings, tried
from daemon.checks.power import MOST_IMPOSSIBLE, check_power
from daemon.checks.sample import RowSample, take_sample
from daemon.ingest.earlier_turbines import complete_tally
from daemon.ingest.schema import check_fields, check_rows, check_tags, check_weather
from daemon.ingest.site_grid import layout_of
from daemon.settings import Site
from daemon.sources import openmeteo
from daemon.store import Store
from daemon.store.weather_points import provided_runs
from forecasting.durations import DAY, HOUR, format_duration, format_time
from forecasting.errors import WindechoError
from forecasting.readings.intervals import LONGEST_ROW
from forecasting.readings.quantities import QUANTITIES, kind_of, to_tidy_unit
from forecasting.readings.turbines import Tally
from forecasting.weather import Weather

GOOD_HISTORY = 60 * DAY
LONGEST_DELAY = 2 * DAY  # of a farm that sends each day's readings on the next


def check_site(store: Store, site: Site, now: int, ask_provider: bool = True) -> Findings:
    findings = list(tried(partial(_readings, store, site, now), "readings"))
    if ask_provider or not site.weather.provider:
        findings += tried(partial(_weather, store, site, now), "weather")
    return (finding._replace(text=finding.text.removeprefix(f'site "{site.name}": ')) for finding in findings)


def require_rows(store: Store, site: Site) -> None:
    """Raises if the site's measurement, fields or tags are not in the database."""
    source = site.source
    check_rows(store.farm, site.name, "source", source.measurement)
    check_fields(store.farm, site.name, "source", source.measurement, source, site.targets)
    check_tags(store.farm, site.name, "source", source.measurement, source)


def _readings(store: Store, site: Site, now: int) -> Findings:
    source, tags = site.source, site.source.tags_of(site.name)
    require_rows(store, site)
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
    elif sample.last < now - LONGEST_DELAY:
        yield Finding(
            "warning", f"{newest}, {(now - sample.last) // DAY} days ago. Is the database still being filled?"
        )
    else:
        yield Finding("ok", newest)
    if sample.rate and sample.rate > LONGEST_ROW and site.targets[0] not in source.on_change:
        gaps = f"a row every {format_duration(sample.rate)} leaves steps empty"
        cure = "Write rows more often or, if the value is written only when it changes, name it in on_change"
        yield Finding("failed", f"{gaps}, since one covers at most {format_duration(LONGEST_ROW)}. {cure}", "readings")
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
            yield Finding("failed", f"several rows share each time. {cure}", "readings")


def _field(site: Site, sample: RowSample, column: str, field: str) -> Findings:
    quantity, unit = QUANTITIES[str(kind_of(column))], site.source.unit(column)
    values, name = sample.values(field), column if column == field else f'{column} (field "{field}")'
    bad = partial(Finding, "failed", cause="readings") if column in site.targets else partial(Finding, "warning")
    if not len(values):
        if column in site.targets or (column in site.source.fields and column not in site.source.on_change):
            yield bad(f"{name} has no recent numbers")
        return
    values = to_tidy_unit(values, column, unit) if unit else values
    low, high = np.quantile(values, [0.01, 0.99])
    found = f"{name} is mostly {round(low, 2):g} to {round(high, 2):g} {quantity.unit}".rstrip()
    cure = "Check [site.source.units]"
    if column == "power":
        if site.capacity:
            yield check_power(site, sample, field, found + " for each turbine" * (sample.turbine_count > 1))
    elif (impossible := np.mean((values < quantity.low) | (values > quantity.high))) > MOST_IMPOSSIBLE:
        yield bad(f"{found}; {impossible:.0%} is impossible. {cure}")
    elif kind_of(column) == "wind_speed" and values.mean() > 15:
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
