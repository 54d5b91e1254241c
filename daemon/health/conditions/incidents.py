"""A forecast's incidents in words."""

from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo

from daemon.health.conditions.condition import Condition
from daemon.runtime.local_time import format_moment
from forecasting.durations import HOUR
from forecasting.forecast import Forecast
from forecasting.incidents import Incident

MANY_TURBINES, LONG_ENOUGH = 0.1, 3 * HOUR  # fewer or shorter is a farm's ordinary day
MOST_NAMES = 8
_OF_TURBINES = ("turbines_standing", "turbines_silent", "outage_not_seen")


def incident_conditions(forecast: Forecast, zone: tzinfo) -> list[Condition]:
    found = []
    for incident in forecast.incidents:
        condition = _WORDS[incident.kind](incident, zone)
        if incident.kind in _OF_TURBINES and _is_minor(incident, forecast.issued):
            condition = replace(condition, severity="info")
        found.append(replace(condition, period=(incident.start, incident.end)))
    return found


def _is_minor(incident: Incident, issued: int) -> bool:
    metered = incident.kind == "turbines_silent" and not incident.share
    share = incident.count / incident.of if incident.of else incident.share
    return metered or share < MANY_TURBINES or issued - incident.start < LONG_ENOUGH


def _standing(incident: Incident, zone: tzinfo) -> Condition:
    stand = f"{_turbines(incident)} {'stands' if incident.count == 1 else 'stand'} still"
    text = f"{stand} {_period(incident, zone)}{_names(incident)}."
    return Condition.of("turbines_standing", text, f"{stand}, and the forecast allows for that")


def _silent(incident: Incident, zone: tzinfo) -> Condition:
    silent = f"{_turbines(incident)} {'sends' if incident.count == 1 else 'send'} no readings"
    text = f"{silent} {_period(incident, zone)}{_names(incident)}."
    if not incident.share:
        return Condition.of("turbines_silent", f"{text} The farm's meter still measures all its output.")
    estimate = f"{_percent(incident.share)} of the reading is an estimate, as if all ran like those that report"
    return Condition.of("turbines_silent", f"{text} So {estimate}.", f"{silent}, so {estimate}")


def _outage_not_seen(incident: Incident, zone: tzinfo) -> Condition:
    run = f"{_turbines(incident)} {'runs' if incident.count == 1 else 'run'} despite an entered outage"
    effect = "so the forecast may be too low"
    return Condition.of("outage_not_seen", f"{run} {_period(incident, zone)}, {effect}.", f"{run}, {effect}")


def _power_unit(incident: Incident, zone: tzinfo) -> Condition:
    words = (
        f"The power readings are about a thousand times too small {_period(incident, zone)}, but follow the wind. "
        "Their unit seems to have changed, so they are dropped"
    )
    return Condition.of("power_unit", f"{words}.", words)


def _storm(incident: Incident, zone: tzinfo) -> Condition:
    words = (
        f"A storm of up to {incident.value:.0f} m/s may shut the turbines down {_period(incident, zone, ahead=True)}. "
        f"The chance reaches {_percent(incident.share)}, and the low bands reach zero"
    )
    return Condition.of("storm", f"{words}.", words)


def _ice(incident: Incident, zone: tzinfo) -> Condition:
    words = f"Ice seems to cost {_percent(incident.share)} of the output {_period(incident, zone)}"
    return Condition.of("ice", f"{words}.", words)


def _ice_likely(incident: Incident, zone: tzinfo) -> Condition:
    if incident.share:
        effect = f"The forecast is lowered by {_percent(incident.share)}"
    else:
        effect = "That does not lower the forecast, since the history of the site shows no such loss"
    when = _period(incident, zone, ahead=True)
    words = f"Cold, wet air, down to {incident.value:z.0f} C, may ice the blades {when}. {effect}"
    return Condition.of("ice_likely", f"{words}.", words)


def _set_aside(incident: Incident, zone: tzinfo) -> Condition:
    return _about_run(incident, zone, "It is set aside, and older runs are used")


def _unusual(incident: Incident, zone: tzinfo) -> Condition:
    return _about_run(incident, zone, "It is used, with wider bands")


def _about_run(incident: Incident, zone: tzinfo, effect: str) -> Condition:
    level = f"is {incident.value:.{1 if incident.value >= 1 else 2}f} times the expected level"
    words = f"issued {format_moment(incident.start, zone)} {level if incident.value else 'is all zeros'}. {effect}"
    source = ", ".join(incident.names)
    text = f'The run of the source "{source}" {words}.' if source else f"A run {words}."
    note = f"A run of weather or of an outside forecast {words}"
    return replace(Condition.of(incident.kind, text, note, source=source), topic=str(incident.start))


def _turbines(incident: Incident) -> str:
    return f"{incident.count} of {incident.of} turbines" if incident.of else "Some turbines"


def _names(incident: Incident) -> str:
    more = len(incident.names) - MOST_NAMES
    return f": {', '.join(incident.names[:MOST_NAMES])}{f' and {more} more' * (more > 0)}" if incident.names else ""


def _period(incident: Incident, zone: tzinfo, ahead: bool = False) -> str:
    start = format_moment(incident.start, zone)
    if incident.end is None:
        return f"from {start} on" if ahead else f"(since {start})"
    return f"from {start} to {format_moment(incident.end, zone)}"


def _percent(share: float) -> str:
    return f"{max(share, 0.01):.0%}"


_WORDS: dict[str, Callable[[Incident, tzinfo], Condition]] = {
    "turbines_standing": _standing,
    "turbines_silent": _silent,
    "outage_not_seen": _outage_not_seen,
    "power_unit": _power_unit,
    "storm": _storm,
    "ice": _ice,
    "ice_likely": _ice_likely,
    "run_set_aside": _set_aside,
    "run_unusual": _unusual,
}
INCIDENT_CODES = frozenset(_WORDS)
