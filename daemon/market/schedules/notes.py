"""The notes on a schedule, such as that its forecast is old. They never contain text that a user entered."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from daemon.market.schedules.known import KnownDay
from forecasting.arrays import Mask
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.scoring.calibration import Basis

OLD = 2 * HOUR  # for a forecast or a reading
OLD_WEATHER = DAY


def notes_on(sites: Sequence[KnownDay], as_of: int) -> list[str]:
    """For a portfolio, each note says how many of its sites it concerns, and gives the first one's figures."""
    found = [_site_notes(site, as_of) for site in sites]
    notes = []
    for kind in dict.fromkeys(kind for own in found for kind in own):
        texts = [own[kind] for own in found if kind in own]
        same = texts.count(texts[0])
        others = f", and {len(texts) - same} more with another figure" * (same < len(texts))
        notes.append(texts[0] + f" ({same} of {len(sites)} sites{others})" * (len(sites) > 1) + ".")
    return notes


def _site_notes(site: KnownDay, as_of: int) -> dict[str, str]:
    day, grounds, notes = site.forecasts, site.grounds, {}
    known_by = min(as_of, int(day.times[-1]))
    if known_by - site.issued >= OLD and site.issued:
        notes["forecast"] = f"The newest forecast was {_hours(known_by - site.issued)} old"
    if site.overdue:
        notes["overdue"] = "The newest forecast was made after its issue time, as after downtime"
    if site.provisional:
        notes["provisional"] = (
            "The forecast does not yet allow for a change to a limit that had already begun or covers "
            "standing turbines, so its next hours may be too low or too high until the daemon has run"
        )
    if grounds and grounds.newest_reading and site.issued - grounds.newest_reading >= OLD:
        notes["reading"] = f"The newest reading was {_hours(known_by - grounds.newest_reading)} old"
    if grounds and grounds.newest_weather and known_by - grounds.newest_weather >= OLD_WEATHER:
        notes["weather"] = f"The newest weather run was {_hours(known_by - grounds.newest_weather)} old"
    spells = {
        "No weather forecast is used for": np.isin(day.basis, (Basis.READINGS, Basis.LATE_READINGS)),
        "No model is used, only the last reading and past averages, for": day.basis == Basis.FALLBACK,
        "A stop or curtailment that is under way lowers": day.basis == Basis.HELD_BACK,
        "Planned limits apply to": _limited(site),
    }
    for text, minutes in spells.items():
        if minutes.any():
            notes[text] = f"{text} {'all' if minutes.all() else _hours(int(minutes.sum()) * MINUTE)} of the day"
    return _condition_notes(site) | notes


def _condition_notes(site: KnownDay) -> dict[str, str]:
    times, counts, notes = site.forecasts.times, Counter[str](), {}
    for note in site.notes:
        if note.touches(int(times[0]), int(times[-1]) + MINUTE):
            counts[note.code] += 1
            notes[f"{note.code} {counts[note.code]}"] = note.text
    return notes


def _limited(site: KnownDay) -> Mask:
    times, limited = site.forecasts.times, np.zeros(len(site.forecasts.mean), bool)
    for limit in site.limits:
        limited |= (times + MINUTE > limit.start) & (times < limit.end)
    return limited


def _hours(seconds: int) -> str:
    return f"{round(seconds / HOUR, 1):g} h" if seconds >= HOUR else f"{seconds // MINUTE} min"
