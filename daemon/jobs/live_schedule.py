"""A schedule from the forecasts that the daemon holds, so that one can go out while the store is down."""

from collections.abc import Callable

from daemon.export.schedule_files import DaySchedule
from daemon.jobs.tracks import AnyTrack, PortfolioTrack, SiteTrack
from daemon.local_time import day_bounds
from daemon.schedules.known import KnownDay, blank_day
from daemon.schedules.maker import Order, make_schedule
from forecasting.errors import WindechoError
from forecasting.scheduling.minutes import MinuteForecasts

Earlier = Callable[[str, MinuteForecasts, int], MinuteForecasts]  # adds a site's stored forecasts up to an issue time


def sites_of(track: AnyTrack) -> tuple[SiteTrack, ...]:
    return track.members if isinstance(track, PortfolioTrack) else (track,)


def live_schedule(track: AnyTrack, order: Order, now: int, earlier: Earlier) -> DaySchedule:
    period = day_bounds(order.day, track.producer.zone)
    sites = [_known(site, period, earlier) for site in sites_of(track)]
    portfolio = _forecasts(track, period, earlier) if track.producer.is_portfolio else sites[0].forecasts
    return make_schedule(track.producer, order, sites, portfolio, now)


def _forecasts(track: AnyTrack, period: tuple[int, int], earlier: Earlier) -> MinuteForecasts:
    day = blank_day(track.producer, *period)
    if not (latest := track.latest):
        return day
    if day.start < latest.forecast.issued:
        day = earlier(track.named.name, day, latest.forecast.issued)
    return day.with_forecast(latest.forecast)


def _known(track: SiteTrack, period: tuple[int, int], earlier: Earlier) -> KnownDay:
    """Where no forecast reaches, the site's usual output stands in."""
    if not (latest := track.latest):
        raise WindechoError(f'site "{track.site.name}" has no forecast yet')
    day, series = _forecasts(track, period, earlier), track.series
    for start in () if day.covered.all() else range(day.start - day.start % series.step, period[1], series.horizon):
        day = day.with_climatology(start, series.step, track.forecaster.climatology(start))
    return KnownDay(day, track.limits(*period), latest.grounds, latest.overdue)
