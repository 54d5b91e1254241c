"""Holds a site's settings against what its database has, since a misspelt name looks the same as no data."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

from daemon.readings.mapping.names import parse_name
from daemon.readings.mapping.rule import TURBINE, Address, Rule, match
from daemon.settings import Site
from daemon.settings.base_table import toml_value
from daemon.settings.weather_table import LiveSource
from daemon.store.databases.database import Database
from daemon.store.ingest.queries import Catalogue
from forecasting.errors import WindechoError
from forecasting.readings.quantities import kind_of

_INIT = "`windecho init` finds other layouts"


def listed(names: list[str], most: int = 20) -> str:
    return (", ".join(names[:most]) or "none") + (f" and {len(names) - most} more" if len(names) > most else "")


def check_source(database: Database, site: Site, targets: Iterable[str], whole: bool = False) -> None:
    """Raises if a field that the site needs or maps is not there. With `whole`, so too a measurement or a tag."""
    catalogue, source = Catalogue(database), site.source
    rules = source.rules(site.name, catalogue.fields)
    from_components = {"wind_speed"} if {"wind_u", "wind_v"} <= rules.keys() else set()
    rules = {target: source.rule(site.name, target) for target in targets if target not in from_components} | rules
    tried = set()
    for column, rule in rules.items():
        where, table = rule.where, f"source.signals.{column}" if column in source.signals else "source"
        if not (places := catalogue.places(where)):
            if TURBINE not in where.measurement and (present := catalogue.fields(where.measurement)):
                raise _no_field(site.name, "source.fields" if table == "source" else table, column, where, present)
            if whole:
                raise _no_measurement(database, site.name, table, where.measurement)
        elif whole:
            _check_quality(catalogue, site.name, table, rule, *places[0])
            if (where.measurement, where.tags) not in tried:
                tried.add((where.measurement, where.tags))
                _check_tags(database, site.name, table, places[0][0], dict(where.tags))


def check_live_source(database: Database, site: str, source: LiveSource, whole: bool = False) -> None:
    """The same for a provider's measurement."""
    settings, table = source.settings, source.table
    if not (measurement := settings.measurement):
        return
    if not (present := database.fields(measurement)):
        if whole:
            raise _no_measurement(database, site, table, measurement)
        return
    for column, field in (({"power": "power"} if source.is_outside else {}) | settings.fields).items():
        if field and field not in present:
            raise _no_field(site, f"{table}.fields", column, Address(field, measurement), present)
    if settings.issued and settings.issued not in (names := present + database.tags(measurement)):
        raise WindechoError(
            f'site "{site}": no field or tag "{settings.issued}" in measurement "{measurement}" '
            f"(it has: {listed(names)}).\nCorrect issued under [site.{table}], or leave it out"
        )
    if whole:
        _check_tags(database, site, table, measurement, settings.tags_of(site))


def _no_measurement(database: Database, site: str, table: str, measurement: str) -> WindechoError:
    return WindechoError(
        f'site "{site}": no measurement "{measurement}" (there are: {listed(database.measurements())}).\n'
        f"Name it under [site.{table}], or fill the store with `windecho import`"
    )


def _no_field(site: str, table: str, column: str, where: Address, present: list[str]) -> WindechoError:
    """Proposes a field only if it alone could be the reading: one of several may be a single turbine's."""
    names = {field: parse_name(field) for field in present}
    likely = [field for field, name in names.items() if name.meaning == kind_of(column) and not name.other]
    likely = [field for field in present if field.casefold() == where.field.casefold()] or likely
    likely = likely or [field for field in get_close_matches(where.field, present) if not names[field].other]
    key = column if table.endswith(".fields") else "field"
    cure = f"Map it under [site.{table}]"
    cure += f", for example: {key} = {toml_value(likely[0])}" if len(likely) == 1 else f". {_INIT}"
    cause = f'no field "{where.field}" in measurement "{where.measurement}" (it has: {listed(present)})'
    return WindechoError(f'site "{site}": {cause}.\n{cure}')


def _check_quality(catalogue: Catalogue, site: str, table: str, rule: Rule, measurement: str, field: str) -> None:
    name = rule.quality.replace(TURBINE, match(rule.where.field, field) or "")
    if name and name not in (names := catalogue.fields(measurement) + catalogue.database.tags(measurement)):
        raise WindechoError(
            f'site "{site}": no field or tag "{name}" in measurement "{measurement}" (it has: {listed(names)}).\n'
            f"Correct quality under [site.{table}], or leave it out"
        )


def _check_tags(database: Database, site: str, table: str, measurement: str, tags: Mapping[str, str]) -> None:
    keys, own = database.tags(measurement) if tags else [], table.startswith("source.signals.")
    for key, wanted in tags.items():
        if key not in keys:
            cure = 'pick the site\'s rows with tags = { TAG = "VALUE" }, or all with tags = {}'
            cure = f"do without it: tags = {toml_value({key: ''})}" if own else cure
            raise WindechoError(
                f'site "{site}": no tag "{key}" in measurement "{measurement}" (it has: {listed(keys)}).\n'
                f"Under [site.{table}], {cure}"
            )
        values = database.tag_values(measurement, key, {})
        if all(match(wanted, value) is None for value in values):
            raise WindechoError(
                f'site "{site}": no rows with {key} = "{wanted}" in measurement "{measurement}" '
                f"(it has: {listed(values)}).\nCorrect the site's name, or set tags under [site.{table}]"
            )
