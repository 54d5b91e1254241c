"""The text of a settings file, with each guess explained beside it."""

from collections.abc import Iterator

from daemon.checks.power import round_up
from daemon.ingest.schema import quoted
from daemon.settings.store_table import Connection
from daemon.setup.survey import SiteGuess, Survey
from forecasting.durations import DAY, HOUR, format_duration, format_time

GUESSED = "  # guessed: "
_ADVICE = """
# Beyond a few hours, only a weather forecast helps. Open-Meteo's free tier is for non-commercial use.
# [site.weather]
# provider = "open-meteo"
# latitude = 52.40
# longitude = -0.94"""


def draft(connection: Connection, survey: Survey | None, capacity: float | None) -> str:
    """Without a survey, for an empty store."""
    lines = ["# Written by `windecho init`. Correct the guesses, then run `windecho check`.", "", "[store]"]
    for key, value in connection.model_dump(mode="json", exclude_none=True, exclude={"timeout"}).items():
        lines.append(
            f"{key} = {{ env = {quoted(value['env'])} }}" if isinstance(value, dict) else f"{key} = {quoted(value)}"
        )
    lines += ["", "# [daemon]", '# state_dir = "state"', '# listen = "127.0.0.1:9464"', ""]
    if survey is None:
        lines += ["[[site]]", f'name = "farm"{GUESSED}the store is empty. Fill it with `windecho import`']
        lines += [f"capacity = {capacity or 10.0}" + ("  # MW" if capacity else f"{GUESSED}MW, a placeholder"), _ADVICE]
    else:
        # A name from the database may hold anything, and must not leave its comment.
        lines += [f"# {''.join(filter(str.isprintable, note))}" for note in survey.notes]
        for site in survey.sites:
            lines += ["", *_site(site, survey, capacity), *_source(site, survey), _ADVICE]
    return "\n".join(lines).replace("\n\n\n", "\n\n") + "\n"


def _site(site: SiteGuess, survey: Survey, capacity: float | None) -> Iterator[str]:
    sample = site.sample
    yield f"# Readings from {format_time(sample.first)} to {format_time(sample.last)}"
    yield "[[site]]"
    yield f"name = {quoted(site.name)}" + ("" if survey.site_tag else f"{GUESSED}no tag names the site")
    if site.peak is None:
        yield f'targets = ["wind_speed"]{GUESSED}there is no power'
    elif capacity:
        yield f"capacity = {capacity}  # MW"
    else:
        span = f"{sample.span // DAY} days" if sample.span > 2 * DAY else f"{sample.span // HOUR} h"
        yield f"capacity = {round_up(site.peak):g}{GUESSED}MW, the most produced in {span}. Put in the rated power"
    rate = f"a row every {format_duration(sample.rate)}" if sample.rate else "too few rows to tell the rate"
    yield f'step = "{format_duration(sample.step).replace("m", "min")}"{GUESSED}{rate}'
    yield '# horizon = "24h"'


def _source(site: SiteGuess, survey: Survey) -> Iterator[str]:
    yield from ("", "[site.source]", f"measurement = {quoted(survey.measurement)}")
    yield (
        f"site_tag = {quoted(survey.site_tag)}" if survey.site_tag else f"tags = {{}}{GUESSED}every row is this site's"
    )
    if count := site.sample.turbine_count:
        yield f"turbine_tag = {quoted(survey.turbine_tag or '')}{GUESSED}each of its values has rows of its own"
        yield f"# turbines = {count}  # they are counted through time. Set it only if one has never reported"
    yield '# stamps = "end"  # if a row\'s time marks the end of its interval, which the data cannot tell'
    if fields := {column: field for column, field in survey.fields.items() if column != field}:
        yield from ("", "[site.source.fields]")
        yield from (f"{column} = {quoted(field)}{GUESSED}from its name" for column, field in fields.items())
    if site.units:
        yield from ("", "[site.source.units]")
        yield from (f"{column} = {quoted(unit)}{GUESSED}{why}" for column, (unit, why) in site.units.items())
