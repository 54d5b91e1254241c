"""A schedule from the forecasts that the daemon holds, so that one can go out while the store is down."""

from collections.abc import Callable

from daemon.cycle.tracks import AnyTrack, PortfolioTrack, SiteTrack
from daemon.health.conditions.incidents import INCIDENT_CODES, incident_conditions
from daemon.health.conditions.listing import conditions_of, notes_of
from daemon.health.status import Status
from daemon.market.formats.day_schedule import DaySchedule
from daemon.market.schedules.known import KnownDay, blank_day
from daemon.market.schedules.maker import Order, make_schedule
from daemon.runtime.local_time import day_bounds
from daemon.store import SiteForecast
from daemon.store.condition_points import Note
from forecasting.errors import WindechoError
from forecasting.scheduling.minutes import MinuteForecasts

Earlier = Callable[[str, MinuteForecasts, int], MinuteForecasts]  # adds a site's stored forecasts up to an issue time


def sites_of(track: AnyTrack) -> tuple[SiteTrack, ...]:
    return track.members if isinstance(track, PortfolioTrack) else (track,)


def live_schedule(track: AnyTrack, order: Order, now: int, earlier: Earlier, status: Status) -> DaySchedule:
    period = day_bounds(order.day, track.producer.zone)

    def forecasts(of: AnyTrack, latest: SiteForecast | None) -> MinuteForecasts:
        day = blank_day(of.producer, *period)
        if not latest:  # as when its settings have changed
            return earlier(of.named.name, day, now)
        if day.start < latest.forecast.issued:
            day = earlier(of.named.name, day, latest.forecast.issued)
        return day.with_forecast(latest.forecast)

    sites = []
    for site in sites_of(track):
        latest = site.latest  # read once, since a cycle may replace it
        sites.append(_known(site, latest, forecasts(site, latest), period, _notes(site, latest, status, now)))
    portfolio = forecasts(track, track.latest) if track.producer.is_portfolio else None
    return make_schedule(track.producer, order, sites, portfolio, now)


def _notes(track: SiteTrack, latest: SiteForecast | None, status: Status, now: int) -> tuple[Note, ...]:
    """The incidents are those of this very forecast, which may be newer than the published status."""
    site = status.site(track.site.name)
    others = [each for each in conditions_of(site, status, now) if each.code not in INCIDENT_CODES] if site else []
    return notes_of(others + (incident_conditions(latest.forecast, track.producer.zone) if latest else []))


def _known(
    track: SiteTrack,
    latest: SiteForecast | None,
    day: MinuteForecasts,
    period: tuple[int, int],
    notes: tuple[Note, ...],
) -> KnownDay:
    """Where no forecast reaches, the site's usual output stands in."""
    series = track.series
    if not latest and not day.covered.all():
        raise WindechoError(f'site "{track.site.name}" has no running model, and no stored forecast covers the day')
    for start in () if day.covered.all() else range(day.start - day.start % series.step, period[1], series.horizon):
        day = day.with_climatology(start, series.step, track.forecaster.climatology(start))
    grounds, overdue = (latest.grounds, latest.overdue) if latest else (None, False)
    return KnownDay(day, track.limits(*period), grounds, overdue, notes=notes)
