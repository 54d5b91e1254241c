"""Brings changed limits, from the store or the settings, to the newest forecasts without waiting for the next step."""

import math
import time
from collections.abc import Mapping, Sequence
from weakref import WeakSet

from daemon.cycle.roster import Roster
from daemon.cycle.tracks import AnyTrack, SiteTrack
from daemon.store import Store, StoreError
from daemon.store.limit_points import StoredLimit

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

    def reissue(self, roster: Roster) -> tuple[list[SiteTrack], list[SiteTrack]]:
        """Gives the tracks whose newest forecast it has changed, and those that must run their last cycle again.

        An outage that has begun also changes what the last readings say about the wind, and any outage may be of the
        turbines that were found to stand.
        """
        waiting, reissued, again = [track for track in roster.sites if track not in self._up_to_date], [], []
        self._up_to_date.update(waiting)
        for track in filter(_is_current, waiting):
            assert track.latest
            forecast = track.latest.forecast
            limits = track.limits(forecast.issued, forecast.issued + track.series.horizon)
            if (new := track.forecaster.with_limits(forecast, limits)) is not forecast:
                track.reissue(new)
                reissued.append(track)
                begun = any(limit.start < forecast.issued for limit in set(limits) ^ set(forecast.limits))
                standing = any(incident.kind == "turbines_standing" for incident in forecast.incidents)
                if (
                    begun or standing
                ) and track.forecaster.last_training:  # after an upgrade, it has no model to run until then
                    again.append(track)
        return reissued, again


def reissue_portfolios(roster: Roster, sites: Sequence[SiteTrack], now: int) -> list[AnyTrack]:
    reissued: list[AnyTrack] = []
    for track in roster.portfolios_of(sites):
        forecasts = [member.latest.forecast for member in track.members if member.latest and member.end == track.end]
        if track.latest and len(forecasts) == len(track.members) and track.forecaster.record.outcomes.end == track.end:
            track.reissue(track.forecaster.predict(forecasts, track.latest.overdue), remade_at=now)
            reissued.append(track)
    return reissued


def _is_current(track: SiteTrack) -> bool:
    """The first release's forecasts lack what it takes to apply other limits."""
    forecast = track.latest.forecast if track.latest else None
    return bool(forecast and forecast.cap is not None and not track.error and track.forecaster.end == forecast.issued)
