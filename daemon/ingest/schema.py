"""Holds a site's settings against what its database has, since a misspelt name looks the same as no data."""

import json
from collections.abc import Iterable
from difflib import get_close_matches

from daemon.databases.database import Database
from daemon.settings.source_table import Schema
from daemon.settings.weather_table import WeatherSettings
from forecasting.errors import WindechoError

_USUAL_STARTS = {"power": ("p", "active"), "wind_speed": ("ws", "wind"), "wind_direction": ("wd", "wa", "dir")}


def quoted(name: str) -> str:
    """As it is written in the settings file."""
    return json.dumps(name, ensure_ascii=False)


def listed(names: list[str], most: int = 20) -> str:
    return (", ".join(names[:most]) or "none") + (f" and {len(names) - most} more" if len(names) > most else "")


def check_rows(database: Database, site: str, table: str, measurement: str) -> None:
    if not database.fields(measurement):
        raise WindechoError(
            f'site "{site}": no measurement "{measurement}" (there are: {listed(database.measurements())}).\n'
            f"Name it under [site.{table}], or fill the store with `windecho import`"
        )


def check_fields(
    database: Database, site: str, table: str, measurement: str, schema: Schema, needed: Iterable[str]
) -> None:
    """`table` is "source" or "weather". A measurement that is still empty passes."""
    present = database.fields(measurement)
    found = schema.columns(present)
    for column in [*needed, *(column for column, field in schema.fields.items() if field)] if present else ():
        if column not in found:
            field = schema.fields.get(column) or column
            example = quoted(_likeliest(column, field, present))
            raise WindechoError(
                f'site "{site}": no field "{field}" in measurement "{measurement}" (it has: {listed(present)}).\n'
                f"Map it under [site.{table}.fields], for example: {column} = {example}"
            )


def check_weather(database: Database, site: str, weather: WeatherSettings) -> None:
    if not weather.measurement:
        return
    check_fields(database, site, "weather", weather.measurement, weather, ())
    if weather.issued and (names := database.fields(weather.measurement)):
        names += database.tags(weather.measurement)
        if weather.issued not in names:
            raise WindechoError(
                f'site "{site}": no field or tag "{weather.issued}" in measurement "{weather.measurement}" '
                f"(it has: {listed(names)}).\nCorrect issued under [site.weather], or leave it out"
            )


def _likeliest(column: str, field: str, present: list[str]) -> str:
    close = get_close_matches(field, present, n=1)
    usual = [name for name in present if name.lower().startswith(_USUAL_STARTS.get(column, ()))]
    return [*close, *usual, *present][0]


def check_tags(database: Database, site: str, table: str, measurement: str, schema: Schema) -> None:
    keys = database.tags(measurement)
    for key, value in schema.tags_of(site).items():
        if key not in keys:
            raise WindechoError(
                f'site "{site}": no tag "{key}" in measurement "{measurement}" (it has: {listed(keys)}).\n'
                f'Under [site.{table}], pick the site\'s rows with tags = {{ TAG = "VALUE" }}, or all with tags = {{}}'
            )
        if value not in (values := database.tag_values(measurement, key, {})):
            raise WindechoError(
                f'site "{site}": no rows with {key} = "{value}" in measurement "{measurement}" '
                f"(it has: {listed(values)}).\nCorrect the site's name, or set tags under [site.{table}]"
            )
