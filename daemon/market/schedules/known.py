"""What the store knew of a site's day at some time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from daemon.settings.site_table import Producer, Site
from daemon.store import Store
from daemon.store.condition_points import Note
from daemon.store.issue_points import Grounds
from daemon.store.limit_points import StoredLimit, limits_of
from forecasting.durations import MINUTE
from forecasting.forecast import Limit
from forecasting.scheduling.minutes import MinuteForecasts


@dataclass(frozen=True)
class KnownDay:
    forecasts: MinuteForecasts  # without the limits
    limits: Sequence[Limit] = ()
    grounds: Grounds | None = None  # of the newest forecast
    overdue: bool = False  # the newest forecast was made late, after downtime
    provisional: bool = False  # a limit has changed since the newest forecast interpreted its readings
    notes: Sequence[Note] = ()  # of the site's conditions, for whichever days

    @property
    def issued(self) -> int:
        """The issue time of the newest forecast; 0 if there is none."""
        return self.forecasts.newest_issue


def blank_day(of: Producer | Site, start: int, end: int) -> MinuteForecasts:
    return MinuteForecasts.blank(start, of.capacity_at(np.arange(start, end, MINUTE)))


def stored_day(
    store: Store, site: Site, stored: Sequence[StoredLimit], period: tuple[int, int], now: int, as_of: int | None
) -> KnownDay:
    """The day's forecasts and limits as known at `as_of`, or else now."""
    forecasts, overdue = store.minute_forecasts(site.name, blank_day(site, *period), as_of or now)
    grounds = store.grounds(site.name, forecasts.newest_issue)
    notes = _stored_notes(store, site, forecasts.newest_issue, period[1], as_of or now + MINUTE)
    # An outage that is still to come may be of the turbines that the forecast found standing.
    ahead = site.horizon * any(note.code == "turbines_standing" for note in notes)
    changed = _last_change(stored, grounds, forecasts.newest_issue, as_of or now, ahead) if grounds else None
    provisional = changed is not None and not store.was_remade(site.name, changed, as_of or now)
    if as_of is None:
        return KnownDay(forecasts, limits_of(site, stored, *period), grounds, overdue, provisional, notes)
    # The settings file has no history, so its limits are taken from the forecast's own record of them. A replayed
    # forecast also records limits that were entered later.
    recorded = grounds.limits if grounds else ()
    known = [each for each in stored if each.added <= as_of or any(each.id == limit.id for limit in recorded)]
    entered = [spell for each in known for spell in each.spells(*period, as_of)]
    limits = [*(limit for limit in recorded if not limit.id), *entered]
    return KnownDay(forecasts, limits, grounds, overdue, provisional, notes)


def _stored_notes(store: Store, site: Site, issued: int, day_end: int, as_of: int) -> tuple[Note, ...]:
    """A point that would have overwritten another is a second later, so the issue time's whole minute counts."""
    end = min(max(as_of + 1, issued + MINUTE), day_end)
    noted = store.noted([site.name], issued, end).get(site.name) if issued else None
    return noted.notes if noted else ()


def _last_change(stored: Sequence[StoredLimit], grounds: Grounds, issued: int, as_of: int, ahead: int) -> int | None:
    """When a limit that begins before `issued` + `ahead` was last added or cancelled without that forecast knowing."""
    recorded, changes = {limit.id for limit in grounds.limits}, []
    for limit in stored:
        spells = replace(limit, struck=None).spells(issued, issued + ahead + 1, as_of)
        if limit.added > as_of or not any(spell.start < issued + ahead for spell in spells):
            continue
        if limit.struck and limit.struck <= as_of:
            if limit.id in recorded or limit.struck > issued:
                changes.append(limit.struck)
        elif limit.id not in recorded:
            changes.append(limit.added)
    return max(changes, default=None)
