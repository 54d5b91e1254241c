"""A schedule from the forecasts that the daemon holds, so that one can go out while the store is down."""

from collections.abc import Callable

from daemon.cycle.tracks import AnyTrack, PortfolioTrack, SiteTrack
from daemon.market.formats.day_schedule import DaySchedule
from daemon.market.schedules.known import KnownDay, blank_day
from daemon.market.schedules.maker import Order, make_schedule
from daemon.runtime.local_time import day_bounds
from forecasting.errors import WindechoError
from forecasting.scheduling.minutes import MinuteForecasts

Earlier = Callable[[str, MinuteForecasts, int], MinuteForecasts]  # adds a site's stored forecasts up to an issue time


def sites_of(track: AnyTrack) -> tuple[SiteTrack, ...]:
    return track.members if isinstance(track, PortfolioTrack) else (track,)


def live_schedule(track: AnyTrack, order: Order, now: int, earlier: Earlier) -> DaySchedule:
    period = day_bounds(order.day, track.producer.zone)

    def forecasts(of: AnyTrack) -> MinuteForecasts:
        day = blank_day(of.producer, *period)
        if not (latest := of.latest):  # as when its settings have changed
            return earlier(of.named.name, day, now)
        if day.start < latest.forecast.issued:
            day = earlier(of.named.name, day, latest.forecast.issued)
        return day.with_forecast(latest.forecast)

    sites = [_known(site, forecasts(site), period) for site in sites_of(track)]
    portfolio = forecasts(track) if track.producer.is_portfolio else None
    return make_schedule(track.producer, order, sites, portfolio, now)


def _known(track: SiteTrack, day: MinuteForecasts, period: tuple[int, int]) -> KnownDay:
    """Where no forecast reaches, the site's usual output stands in."""
    latest, series = track.latest, track.series
    if not latest and not day.covered.all():
        raise WindechoError(f'site "{track.site.name}" has no running model, and no stored forecast covers the day')
    for start in () if day.covered.all() else range(day.start - day.start % series.step, period[1], series.horizon):
        day = day.with_climatology(start, series.step, track.forecaster.climatology(start))
    return KnownDay(day, track.limits(*period), latest.grounds if latest else None, bool(latest and latest.overdue))
