"""What the store knew of a site's day at some time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daemon.settings.site_table import Producer, Site
from daemon.store import Store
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
    overdue: bool = False  # that one was made after the fact

    @property
    def issued(self) -> int:
        """Of the newest forecast; 0 if there is none."""
        return self.forecasts.newest_issue


def blank_day(of: Producer | Site, start: int, end: int) -> MinuteForecasts:
    return MinuteForecasts.blank(start, of.capacity_at(np.arange(start, end, MINUTE)))


def stored_day(
    store: Store, site: Site, stored: Sequence[StoredLimit], period: tuple[int, int], now: int, as_of: int | None
) -> KnownDay:
    """Without `as_of`, under the limits as they stand."""
    forecasts, overdue = store.minute_forecasts(site.name, blank_day(site, *period), as_of or now)
    grounds = store.grounds(site.name, forecasts.newest_issue)
    if as_of is None:
        return KnownDay(forecasts, limits_of(site, stored, *period), grounds, overdue)
    # The settings keep no history, so the forecast's own record of them counts. A replay's also has later limits.
    recorded = grounds.limits if grounds else ()
    known = [each for each in stored if each.added <= as_of or any(each.id == limit.id for limit in recorded)]
    entered = [spell for each in known for spell in each.spells(*period, as_of)]
    return KnownDay(forecasts, [*(limit for limit in recorded if not limit.id), *entered], grounds, overdue)
