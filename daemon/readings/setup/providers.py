"""Finds the measurements that hold forecasts, and drafts a source's table for each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from daemon.readings.mapping.names import parse_name
from daemon.readings.setup.inventory import ISSUE_TIMES, holds_runs
from daemon.settings.base_table import is_name, toml_value
from daemon.settings.weather_table import MAX_SOURCES
from daemon.store.databases.database import Database
from daemon.store.weather_points import NAMED, OUTSIDE, WEATHER
from forecasting.readings.quantities import is_weather
from forecasting.weather import DEFAULT_SOURCE


@dataclass(frozen=True)
class Provider:
    measurement: str
    fields: dict[str, str]  # by tidy column
    issued: str | None
    tags: list[str]


def find_providers(database: Database, measurements: Sequence[str]) -> list[Provider]:
    found = []
    for measurement in measurements:
        fields, tags = (list(filter(is_name, names(measurement))) for names in (database.fields, database.tags))
        if holds_runs(fields + tags):
            issued = next((name for name in fields + tags if name.lower() in ISSUE_TIMES), None)
            # Of several fields with one meaning, the one with exactly the tidy name wins.
            by_fit = sorted(fields, key=lambda field: field == parse_name(field).meaning)
            meant = {str(parse_name(field).meaning): field for field in by_fit}
            weather = {column: field for column, field in sorted(meant.items()) if is_weather(column)}
            if "wind_speed" in weather or {"wind_u", "wind_v"} <= weather.keys():
                found.append(Provider(measurement, weather, issued, tags))
            if "power" in meant:
                found.append(Provider(measurement, {"power": meant["power"]}, issued, tags))
    return found[:MAX_SOURCES]


def stored_sources(database: Database, site: str) -> list[str]:
    """The names of the sources that were imported or fetched before."""
    present = database.measurements()
    names = [DEFAULT_SOURCE] if WEATHER in present and site in database.tag_values(WEATHER, "site", {}) else []
    for measurement in (NAMED, OUTSIDE):
        names += database.tag_values(measurement, "source", {"site": site}) if measurement in present else []
    return names


def provider_tables(providers: Sequence[Provider], site_tag: str | None) -> Iterator[str]:
    """Settings tables for the user to review, since the data cannot show their units or what their issue time means."""
    taken = {DEFAULT_SOURCE}
    for provider in providers:
        name = re.sub(r"[^A-Za-z0-9_]+", "_", provider.measurement)[:36]
        while name in taken:
            name = f"{name[:36]}_{len(taken)}"
        taken.add(name)
        yield f"[site.{'outside' if 'power' in provider.fields else 'weather_source'}.{name}]"
        yield f"measurement = {toml_value(provider.measurement)}"
        if tag := next((tag for tag in (site_tag, "site") if tag in provider.tags), None):
            yield f"site_tag = {toml_value(tag)}"
        else:
            yield "tags = {}"
        if provider.issued:
            yield f"issued = {toml_value(provider.issued)}"
        yield f"fields = {toml_value(provider.fields)}"
