"""Brings changed limits, from the store or the settings, to the newest forecasts without waiting for the next step."""

import math
import time
from collections.abc import Mapping
from weakref import WeakSet

from daemon.cycle.roster import Roster
from daemon.cycle.tracks import SiteTrack
from daemon.store import Store, StoreError
from daemon.store.limit_points import StoredLimit
from forecasting.issuing.limits import during

ASK_EVERY = 20  # seconds, by the daemon's clock or the real one


class LimitWatcher:
    def __init__(self) -> None:
        self._limits: Mapping[str, tuple[StoredLimit, ...]] | None = None
        self._asked_at = self._asked_by_clock = -math.inf
        self._up_to_date: WeakSet[SiteTrack] = WeakSet()  # their newest forecast has the limits that stand

    def read(self, store: Store, roster: Roster, now: int) -> list[SiteTrack]:
        """Gives the tracks whose limits it has changed. Raises only if the store has never answered."""
        if self._limits is None or max(time.monotonic() - self._asked_at, abs(now - self._asked_by_clock)) >= ASK_EVERY:
            try:
                self._limits = store.limits()
            except StoreError:
                if self._limits is None:
                    raise
            self._asked_at, self._asked_by_clock = time.monotonic(), now
        changed = [track for track in roster.sites if track.stored_limits != self._limits.get(track.site.name, ())]
        for track in changed:
            track.stored_limits = self._limits.get(track.site.name, ())
            track.changed()
            self._up_to_date.discard(track)
        return changed

    def outdated(self, roster: Roster) -> list[SiteTrack]:
        """The tracks whose newest forecast is under other limits than those that stand.

        They run their last cycle again, since an outage that has begun also changes what the last readings say.
        """
        outdated = [track for track in roster.sites if track not in self._up_to_date and _is_outdated(track)]
        self._up_to_date = WeakSet(set(roster.sites) - set(outdated))
        return outdated


def _is_outdated(track: SiteTrack) -> bool:
    forecast = track.latest.forecast if track.latest else None
    if not forecast or track.error or track.forecaster.end != forecast.issued or track.series.target != "power":
        return False
    start, end = forecast.issued, forecast.issued + track.series.horizon
    return during(track.limits(start, end), start, end) != forecast.limits
