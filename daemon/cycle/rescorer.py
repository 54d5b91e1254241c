"""Scores stored forecasts again where their readings came late or changed, or where a checkpoint was lost."""

from collections.abc import Iterator

from daemon.cycle.deliverer import Backoff
from daemon.cycle.gaps import count_rows, periods
from daemon.cycle.roster import Roster
from daemon.cycle.tracks import AnyTrack, PortfolioTrack, SiteTrack
from daemon.health.status import Status
from daemon.store import Store
from forecasting.errors import WindechoError
from forecasting.issuing.limits import mark_limits
from forecasting.portfolio import reporting_part, total_outcomes
from forecasting.readings.intervals import row_reach
from forecasting.readings.screen import LOOKBACK
from forecasting.scoring.pairs import ForecastRows, Outcomes


class Rescorer:
    """Works between cycles. What is left when its time is up, or the store fails, is still due at the next call."""

    def __init__(self, status: Status) -> None:
        self._backoff = Backoff("scores", status)

    def work(self, store: Store, roster: Roster, seconds: float) -> list[AnyTrack]:
        """Gives the tracks that changed."""
        changed: dict[AnyTrack, None] = {}

        def pieces() -> Iterator[None]:
            for track in _steps_of_work(store, roster):
                changed[track] = None
                track.changed()
                yield

        self._backoff.work_off(pieces(), seconds)
        return list(changed)


def _steps_of_work(store: Store, roster: Roster) -> Iterator[AnyTrack]:
    """Yields each track after a piece of its work."""
    for site, days, counts in count_rows(store, [track for track in roster.sites if not track.error]):
        settled = site.forecaster.settled or 0
        for start, end in periods(days):
            # New rows may change how the steps after them are screened.
            site.forecaster.record.note(
                _read_outcomes(store, site, start, min(end + LOOKBACK, settled), site.series.step)
            )
        site.row_counts = counts
        if days:
            yield site
    for portfolio in roster.portfolios:
        if portfolio.follow_members():
            yield portfolio
    for track in roster:
        delivered = track.end is not None and (track.stored or 0) >= track.end  # else the store lacks some
        while delivered and not track.error and (period := track.forecaster.record.due()):
            stored = store.forecast_rows(track.key, *period)
            track.forecaster.record.rescore(
                *period, [with_outcomes(store, track, *period, *each) for each in stored.items()]
            )
            yield track


def with_outcomes(
    store: Store, track: AnyTrack, start: int, end: int, step: int, forecasts: ForecastRows
) -> tuple[ForecastRows, Outcomes]:
    """Forecasts of steps of this length, which may be an earlier setting's, and what happened in those steps."""

    def outcomes(site: SiteTrack) -> Outcomes:
        if step == site.series.step:
            return site.forecaster.record.outcomes.between(start, end)
        return _read_outcomes(store, site, start, end, step)

    if not isinstance(track, PortfolioTrack):
        return forecasts, outcomes(track)
    sites = {member: outcomes(member).between(start, end) for member in track.members}
    total, silent = total_outcomes([*sites.values()], [member.series for member in sites]), []
    for member, own in sites.items():
        if (~own.whole & (total.reporting > 0)).any():
            silent.append(
                (store.forecast_rows(member.key, start, end).get(step, forecasts.where(forecasts.leads < 0)), own)
            )
    return reporting_part(forecasts, silent) if silent else forecasts, total


def _read_outcomes(store: Store, track: SiteTrack, start: int, end: int, step: int) -> Outcomes:
    """As far as the track has come."""
    site, newest = track.site, (track.end or 0) // step * step
    beyond = min(end + row_reach(step), newest)  # for the rows that cross the end
    steps = store.steps([site], start - LOOKBACK, beyond, step)[site.name]
    if isinstance(steps, WindechoError):
        raise steps
    marked = mark_limits(steps, track.limits(steps.start, steps.end), track.series)
    return track.forecaster.outcomes(marked).between(start, min(end, newest))
