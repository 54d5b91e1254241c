"""The text of a settings file, with each guess explained beside it."""

from collections.abc import Iterator
from typing import Any

from daemon.health.checks.power import round_up
from daemon.readings.mapping.candidate import Guess
from daemon.readings.mapping.parts import reporting_together, span, usual_gap
from daemon.readings.mapping.rule import TURBINE, Address, Rule
from daemon.readings.setup.providers import provider_tables
from daemon.readings.setup.survey import Known, SiteGuess, Survey
from daemon.settings.base_table import toml_value
from daemon.settings.source_table import Source
from daemon.settings.store_table import Connection
from daemon.store.ingest.schema import listed
from forecasting.durations import DAY, HOUR, MINUTE, format_duration, format_time
from forecasting.readings.quantities import SHARE_UNITS

GUESSED = "  # guessed: "
_STEPS = tuple(minutes * MINUTE for minutes in (30, 20, 60))  # in order of preference
_SIGNAL_KEYS = ("not_turbines", "scale", "counter", "wraps_at", "quality", "good")
_ADVICE = """
# Beyond a few hours, only a weather forecast helps. It needs no past runs, and counts from the first day.
# Open-Meteo brings several models. Its free tier is for non-commercial use.
# [site.weather]
# provider = "open-meteo"
# latitude = 52.40
# longitude = -0.94"""


def draft(connection: Connection, survey: Survey | None, known: Known) -> str:
    """The text of the settings file. `survey` is None for an empty store."""
    lines = ["# Written by `windecho init`. Correct the guesses, then run `windecho check`.", "", "[store]"]
    for key, value in connection.model_dump(mode="json", exclude_none=True, exclude={"timeout"}).items():
        lines.append(_line(key, value))
    lines += ["", "# [daemon]", '# state_dir = "state"', '# listen = "127.0.0.1:9464"', ""]
    zone = _line("timezone", known.timezone) if known.timezone else '# timezone = "Europe/Berlin"'
    if survey is None:
        lines += ["[[site]]", _line("name", "farm", "the store is empty. Fill it with `windecho import`")]
        lines += [
            _line("capacity", known.capacity or 10, None if known.capacity else "MW, a placeholder"),
            zone,
            _ADVICE,
        ]
    else:
        lines += map(_comment, survey.notes)
        for site in survey.sites:
            lines += ["", *_site(site, survey, known.capacity), zone, *_source(site, survey), _ADVICE]
            lines += _forecasts(site, survey)
    return "\n".join(lines).replace("\n\n\n", "\n\n") + "\n"


def summary(survey: Survey) -> Iterator[str]:
    """What was taken for each reading, and how surely."""
    for site in survey.sites:
        yield f'site "{site.name}"'
        for column, guess in site.readings.items():
            verdict = "UNSURE" if guess.doubt else "sure" if guess.sure else "likely"
            turbines = f", {count} turbines" if (count := reporting_together(guess.candidate.parts)) > 1 else ""
            yield f"  {verdict:<7} {column} is {guess.candidate}{turbines}: {guess.doubt or guess.why['field']}"
        if names := survey.sources[site.name]:
            yield f"  the store has runs of: {listed(names)}"
    if survey.providers:
        names = list(dict.fromkeys(provider.measurement for provider in survey.providers))
        yield f"Forecasts, whose tables are commented out: {listed(names)}"
    yield from survey.notes


def _comment(text: str) -> str:
    """A TOML comment. Names from the database may hold line breaks, which would end it, so those are removed."""
    return f"# {''.join(filter(str.isprintable, text))}"


def _line(key: str, value: Any, why: str | None = None) -> str:
    return f"{key} = {toml_value(value)}" + (f"  {_comment(f'guessed: {why}')}" if why else "")


def _site(site: SiteGuess, survey: Survey, capacity: float | None) -> Iterator[str]:
    target = next(iter(site.readings.values()))
    parts = target.candidate.parts
    yield f"# The newest reading is of {format_time(max(int(part.times[-1]) for part in parts))}"
    if site.unused:
        yield _comment(f"Not used: {listed(site.unused, 8)}")
    yield "[[site]]"
    yield _line("name", site.name, None if survey.site_tag else "no tag names the site")
    if site.power is None:
        yield _line("targets", ["wind_speed"], "there is no power")
    elif capacity:
        yield f"capacity = {capacity}  # MW"
    else:
        period = f"{span(parts) // DAY} days" if span(parts) > 2 * DAY else f"{span(parts) // HOUR} h"
        why = f"MW, the most produced in {period}. Put in the rated power"
        yield f"capacity = {round_up(site.power.peak):g}{GUESSED}{why}"
    gap = None if target.on_change else usual_gap(parts)
    step = next((step for step in _STEPS if not gap or gap <= 5 * MINUTE or step % gap == 0), HOUR)
    rate = f"a row every {format_duration(gap)}" if gap else "the rows have no steady rate"
    yield _line("step", format_duration(step).replace("m", "min"), rate)
    yield 'horizon = "48h"  # reaches the end of tomorrow, for its schedule'


def _forecasts(site: SiteGuess, survey: Survey) -> Iterator[str]:
    if names := survey.sources[site.name]:
        yield from ("", _comment(f"The store has runs of these sources, which need no table: {listed(names)}"))
    if survey.providers:
        yield ""
        yield "# The database holds these forecasts. Add units if they are not m/s and MW, and see that `issued` is"
        yield "# when a run became available, not when it started."
        yield from map(_comment, provider_tables(survey.providers, survey.site_tag))


def _source(site: SiteGuess, survey: Survey) -> Iterator[str]:
    """The [site.source] table: first the keys that all readings share, then each reading's own."""
    guesses, target = site.readings.values(), next(iter(site.readings.values()))
    where = target.rule.where
    measurement = where.measurement if TURBINE not in where.measurement else Source().measurement
    own_site = {key: value for key, value in where.tags if key == survey.site_tag}
    tags = own_site | dict(set.intersection(*({t for t in g.rule.where.tags if TURBINE not in t[1]} for g in guesses)))
    yield from ("", "[site.source]", *[_line("measurement", measurement)] * (measurement == where.measurement))
    if tags == own_site and list(tags.values()) == [site.name]:
        yield _line("site_tag", survey.site_tag)
    else:
        yield _line("tags", dict(sorted(tags.items())), None if tags else "every row is this site's")
    if site.turbine_tag:
        yield _line("turbine_tag", site.turbine_tag, "each of its values has rows of its own")
    if (count := reporting_together(target.candidate.parts)) > 1 or site.turbine_tag:
        yield _comment(f"The turbines: {listed(sorted(filter(None, target.candidate.members)), 60)}")
        if target.rule.unit in SHARE_UNITS:
            yield _line("turbines", count, "so many report together")
        else:
            yield f"# turbines = {count}  # they are counted through time. Set it only if one has never reported"
    if not target.rule.counter:
        yield '# stamps = "end"  # if a row\'s time marks the end of its interval, which the data cannot tell'
    if held := {column: guess for column, guess in site.readings.items() if guess.on_change}:
        yield _line("on_change", [*Source().on_change, *held], next(iter(held.values())).why["on_change"])
    if clock := target.rule.clock:
        yield _line("clock", clock, target.why["clock"])
    yield from _readings(site.readings, Rule(Address("", measurement, tuple(tags.items())), clock=clock))


def _readings(guesses: dict[str, Guess], shared: Rule) -> Iterator[str]:
    """A reading that needs only a field and a unit gets a line in each of those tables."""
    tables: dict[str, list[str]] = {"fields": [], "units": []}
    for column, guess in guesses.items():
        rule, why, more = guess.rule, guess.why, list(_signal(guess, shared))
        field = [(rule.where.field, why["field"])] * (rule.where.field != column)
        unit = [(rule.unit, why.get("unit"))] * bool(rule.unit)
        if more or TURBINE in rule.where.field:
            tables[f"signals.{column}"] = [
                *(_line("field", *f) for f in field),
                *(_line("unit", *u) for u in unit),
                *more,
            ]
        else:
            tables["fields"] += [_line(column, *f) for f in field]
            tables["units"] += [_line(column, *u) for u in unit]
    for table, lines in tables.items():
        yield from ("", f"[site.source.{table}]", *lines) if lines else ()


def _signal(guess: Guess, shared: Rule) -> Iterator[str]:
    rule, own, common = guess.rule, dict(guess.rule.where.tags), dict(shared.where.tags)
    if rule.where.measurement != shared.where.measurement:
        yield _line("measurement", rule.where.measurement)
    if tags := {key: own.get(key, "") for key in sorted(own | common) if own.get(key) != common.get(key)}:
        yield _line("tags", tags)
    for key in _SIGNAL_KEYS:
        if getattr(rule, key) != getattr(shared, key):
            yield _line(key, getattr(rule, key), guess.why.get(key, "they are no turbines"))
    if rule.clock != shared.clock:
        yield _line("clock", rule.clock or "UTC", guess.why.get("clock", "its rows are not in the future"))
    if guess.doubt:
        yield f"{_line('unsure', guess.doubt)}  # settle this, then remove the line"
