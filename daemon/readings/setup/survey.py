"""Finds a database's sites, and guesses each one's mapping."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from daemon.readings.mapping import vocabulary
from daemon.readings.mapping.candidate import Guess
from daemon.readings.mapping.clocks import FARTHEST_AHEAD, ClockGuess, guess_clock, lead_over_now
from daemon.readings.mapping.families import TURBINE_TAG, is_turbine_name
from daemon.readings.mapping.guess import guess_mapping
from daemon.readings.mapping.names import is_label, parse_address
from daemon.readings.mapping.parts import Part
from daemon.readings.mapping.power_forms import PowerForm
from daemon.readings.mapping.rule import TURBINE, Address, match
from daemon.readings.setup.inventory import Sampled, list_signals, sample_signals
from daemon.readings.setup.providers import Provider, find_providers, stored_sources
from daemon.readings.setup.tags import find_sites, leading_signals, without_idle_tags
from daemon.runtime.zones import find_zone, wall_offsets
from daemon.settings.base_table import is_name
from daemon.store import MEASUREMENTS
from daemon.store.databases.database import Database
from daemon.store.ingest.schema import listed
from forecasting.errors import WindechoError

MAX_SITES = 20  # each is sampled; a larger fleet is better served by [discover]
SAMPLED_VALUES = 2_000_000  # of all sites
# What Telegraf writes about the computer that it runs on.
_OF_A_COMPUTER = ("cpu", "mem", "swap", "disk", "diskio", "net", "netstat", "kernel", "processes", "system", "temp")


@dataclass(frozen=True)
class Known:
    """What the user gave in `init`'s flags."""

    capacity: float | None = None
    timezone: str | None = None
    measurement: str | None = None
    where: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class SiteGuess:
    name: str
    readings: dict[str, Guess]  # the target's first
    power: PowerForm | None
    turbine_tag: str | None
    unused: list[str]


@dataclass(frozen=True)
class Survey:
    site_tag: str | None
    sites: list[SiteGuess]
    notes: list[str]  # what was left out
    providers: list[Provider]
    sources: dict[str, list[str]]  # by site, those that the store has


def survey(database: Database, known: Known, now: int) -> Survey:
    measurements = _measurements(database, known)
    signals = list_signals(database, measurements, dict(known.where), now)
    site_tag, names = find_sites(signals)
    sites = _guess_sites(database, signals, site_tag, names, known, now)
    if (
        site_tag
        and len(names) > 1
        and not is_label(site_tag, vocabulary.SITE_TAGS)
        and not any(_fits(s, known) for s in sites)
    ):
        as_turbines = _guess_sites(database, signals, None, [], known, now)
        if as_turbines and (all(map(is_turbine_name, names)) or _fits(as_turbines[0], known)):
            site_tag, names, sites = None, [], as_turbines
    if not sites:
        seen = "".join(f'\n  "{name}" has: {listed(database.fields(name))}' for name in measurements[:10])
        cure = "Write the settings by hand: see docs/connect.md"
        cure += "" if known.capacity else ". Or give --capacity, by which a power can be found"
        raise WindechoError(f"no signal looks like power or wind speed.{seen}\n{cure}")
    fitting = [site for site in sites if _fits(site, known)]
    unfit = [site.name for site in sites if fitting and site.power and site not in fitting]
    left_out = {
        "Sites that do not fit the capacity": unfit,
        "Sites in which no reading was found": [n for n in names[:MAX_SITES] if n not in {site.name for site in sites}],
        "More sites, which [discover] would add": names[MAX_SITES:],
    }
    notes = [f"{what}: {listed(which)}" for what, which in left_out.items() if which]
    sites = [site for site in sites if site.name not in unfit]
    sources = {site.name: stored_sources(database, site.name) for site in sites}
    return Survey(site_tag, sites, notes, find_providers(database, measurements), sources)


def _fits(site: SiteGuess, known: Known) -> bool:
    return bool(known.capacity and site.power and not site.power.cost)


def _guess_sites(
    database: Database, signals: Mapping[Address, int], tag: str | None, names: list[str], known: Known, now: int
) -> list[SiteGuess]:
    sites = []
    for name in names[:MAX_SITES] or ["farm"]:
        others = {(tag, other) for other in names if other != name}
        own = {signal: last for signal, last in signals.items() if others.isdisjoint(signal.tags)}
        sampled = _sample(database, own, now, SAMPLED_VALUES // max(min(len(names), 10), 1))
        sites.append(_guess_site(name, without_idle_tags(sampled, own, [tag or "", *dict(known.where)]), known, now))
    return [site for site in sites if site]


def _measurements(database: Database, known: Known) -> list[str]:
    names = [name for name in database.measurements() if name not in MEASUREMENTS and is_name(name) and name[0] != "#"]
    if known.measurement and known.measurement not in names:
        raise WindechoError(f'no measurement "{known.measurement}" (there are: {listed(names)}). Correct --measurement')
    names = [known.measurement] if known.measurement else [name for name in names if name not in _OF_A_COMPUTER]
    for key, value in known.where:
        values = sorted({own for name in names for own in database.tag_values(name, key, {})})
        if value not in values:
            raise WindechoError(f'no rows with {key} = "{value}" (there are: {listed(values)}). Correct --where')
    return names


def _sample(database: Database, signals: Mapping[Address, int], now: int, room: int) -> dict[Address, Sampled]:
    """Samples the signals, ending at the newest row of any that is named as power or wind speed. Skips forecasts."""
    if not (newest := [signals[signal] for signal in leading_signals(signals)]):
        return {}
    last = max(signals.values()) if max(newest) > now - FARTHEST_AHEAD else max(newest)
    sampled = sample_signals(database, list(signals), last, room)
    return {signal: own for signal, own in sampled.items() if lead_over_now([own.part], now) <= FARTHEST_AHEAD}


def _guess_site(name: str, sampled: Mapping[Address, Sampled], known: Known, now: int) -> SiteGuess | None:
    clocks = {
        measurement: guess_clock(
            [own.part for s, own in sampled.items() if s.measurement == measurement], now, known.timezone
        )
        for measurement in {signal.measurement for signal in sampled}
    }
    parts = {signal: _in_utc(own.part, clocks[signal.measurement]) for signal, own in sampled.items()}
    guesses, power = guess_mapping(parts, known.capacity)
    if not guesses:
        return None
    turbine_tag = _turbine_tag(next(iter(guesses.values())), sampled)
    readings = {}
    for column, guess in guesses.items():
        first = next(iter(guess.candidate.members.values()))
        guess = _with_clock(_with_marks(guess, first, sampled[first]), clocks[first.measurement])
        readings[column] = _by_turbine_tag(guess, turbine_tag, sampled)
    used = {signal for guess in guesses.values() for signal in guess.candidate.members.values()}
    unused = [str(signal) for signal in sampled if signal not in used and parse_address(signal).meaning]
    return SiteGuess(name, readings, power.form if power else None, turbine_tag, unused)


def _in_utc(part: Part, clock: ClockGuess | None) -> Part:
    zone = find_zone(clock.zone) if clock else None
    return Part(part.times - wall_offsets(part.times, zone)[1], part.values) if zone else part


def _with_clock(guess: Guess, clock: ClockGuess | None) -> Guess:
    if not clock:
        return guess
    rule, why = replace(guess.rule, clock=clock.zone), guess.why | {"clock": clock.why}
    return replace(guess, rule=rule, why=why, doubt=guess.doubt or clock.doubt)


def _with_marks(guess: Guess, first: Address, sampled: Sampled) -> Guess:
    rule, why = guess.rule, dict(guess.why)
    if sampled.compass and guess.candidate.name.meaning == "wind_direction":
        rule, why["unit"] = replace(rule, unit=sampled.compass), "its values are points of the compass"
    if sampled.good:
        own = sampled.quality.startswith(first.field) and match(rule.where.field, first.field)
        quality = rule.where.field + sampled.quality.removeprefix(first.field) if own else sampled.quality
        rule = replace(rule, quality=quality, good=sampled.good)
        why |= {"quality": "from its name", "good": "the marks that do not seem to mean bad"}
    return replace(guess, rule=rule, why=why)


def _turbine_tag(target: Guess, signals: Collection[Address]) -> str | None:
    """The tag whose whole value names the turbine, in the target's rows or in per-turbine rows stored with them."""
    where = target.rule.where
    if TURBINE in str(where):
        whole = [key for key, value in where.tags if value == TURBINE]
        return whole[0] if whole and str(where).count(TURBINE) == 1 else None
    values: dict[str, set[str]] = {}
    for signal in (signal for signal in signals if signal[:2] == where[:2]):
        for key, value in signal.tags:
            values.setdefault(key, set()).add(value)
    own = dict(where.tags)
    return next((key for key in values if TURBINE_TAG.search(key) and (key not in own or len(values[key]) == 1)), None)


def _by_turbine_tag(guess: Guess, turbine_tag: str | None, signals: Collection[Address]) -> Guess:
    """Drops the rule's own filter on the turbine tag where safe, and adds a doubt if it matches foreign signals."""
    rule, members = replace(guess.rule, turbine_tag=turbine_tag or "turbine"), set(guess.candidate.members.values())

    def strangers(tags: tuple[tuple[str, str], ...]) -> list[Address]:
        own = replace(rule, where=rule.where._replace(tags=tags))
        return [signal for signal in signals if signal not in members and own.turbine_of(signal) is not None]

    plain = tuple(tag for tag in rule.where.tags if tag[0] != turbine_tag)
    if dict(rule.where.tags).get(turbine_tag or "") == TURBINE or not strangers(plain):
        rule = replace(rule, where=rule.where._replace(tags=plain))
    mixed = [
        signal
        for signal in strangers(rule.where.tags)
        if (rule.turbine_of(signal) == "") == ("" in guess.candidate.members)
    ]
    doubt = f"its tags do not tell it from {mixed[0]}, so they are mixed" if mixed else None
    return replace(guess, rule=rule, doubt=guess.doubt or doubt)
