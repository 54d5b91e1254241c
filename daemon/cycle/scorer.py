"""Keeps the scores current: tells each track record what has changed, and fetches what it needs to score that again."""

from collections import defaultdict
from collections.abc import Iterator

from daemon.cycle.deliverer import Backoff
from daemon.cycle.gaps import count_rows, periods
from daemon.cycle.roster import Roster
from daemon.cycle.tracks import AnyTrack, PortfolioTrack, SiteTrack
from daemon.health.status import Status
from daemon.store import Store
from daemon.store.databases.batches import batches
from forecasting.durations import HOUR
from forecasting.errors import WindechoError
from forecasting.issuing.limits import mark_limits
from forecasting.portfolio import reporting_part, total_outcomes
from forecasting.readings.intervals import row_overhang
from forecasting.readings.screen import LOOKBACK
from forecasting.scoring.outside import MARGIN, outside_sources
from forecasting.scoring.outside_scores import outside_period
from forecasting.scoring.pairs import ForecastRows, Outcomes

_SITES_AT_ONCE = 25  # a month of outside runs each
Changed = dict[AnyTrack, bool]  # the tracks whose scores have changed, and whether each must be saved


class Scorer:
    """Works between cycles. What is left when its time is up, or the store fails, is still due at the next call."""

    def __init__(self, status: Status) -> None:
        self._backoff, self._outside_backoff = Backoff("scores", status), Backoff("outside scores", status)

    def work(self, store: Store, roster: Roster, seconds: float, outside: bool) -> Changed:
        changed: Changed = defaultdict(bool)
        if outside:
            self._outside_backoff.work_off(_note_outside_runs(store, roster, changed), seconds)
        self._backoff.work_off(_note_readings_and_score(store, roster, changed), seconds)
        for track in changed:
            track.changed()
        return changed


def _note_outside_runs(store: Store, roster: Roster, changed: Changed) -> Iterator[None]:
    """Each hour anew, so that a late import counts."""
    ends = {t: t.end // HOUR * HOUR for t in roster.sites if t.end and not t.error and t.series.target == "power"}
    for batch in batches((t for t in ends if t.forecaster.record.outside.end != ends[t]), ends.get, _SITES_AT_ONCE):
        end = ends[batch[0]]
        stored = store.outside([track.site for track in batch], end, *outside_period(end))
        for track in batch:
            record, sources = track.forecaster.record, outside_sources(stored[track.site.name])
            if sources or record.outside.books:
                changed[track] = False
            record.note_outside(sources, end)
        yield


def _note_readings_and_score(store: Store, roster: Roster, changed: Changed) -> Iterator[None]:
    for site, days, counts in count_rows(store, [track for track in roster.sites if not track.error]):
        settled = site.forecaster.settled or 0
        for start, end in periods(days):
            until = min(end + LOOKBACK, settled)  # new rows may change how the steps after them are screened
            site.forecaster.record.note(_read_outcomes(store, site, start, until, site.series.step))
        site.row_counts = counts
        if days:
            changed[site] = True
            yield
    for portfolio in roster.portfolios:
        if portfolio.follow_members():
            changed[portfolio] = True
            yield
    for track in roster:
        delivered = track.end is not None and (track.stored or 0) >= track.end  # else the store lacks some
        while delivered and not track.error and (period := track.forecaster.record.due()):
            changed[track] |= _score_day(store, track, *period)
            yield


def _score_day(store: Store, track: AnyTrack, start: int, end: int) -> bool:
    """Scores these hours of a day from the store, for our forecasts and the outside ones."""
    record, sources = track.forecaster.record, {}
    if isinstance(track, SiteTrack) and record.outside.covers(start):
        sources = outside_sources(store.outside([track.site], end, start - MARGIN, end + MARGIN)[track.site.name])
    stored = store.forecast_rows(track.key, start, end)
    pairs = [_with_outcomes(store, track, start, end, step, forecasts) for step, forecasts in stored.items()]
    return record.rescore(start, end, pairs, sources)


def _with_outcomes(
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
    beyond = min(end + row_overhang(step), newest)  # for the rows that cross the end
    steps = store.steps([site], start - LOOKBACK, beyond, step)[site.name]
    if isinstance(steps, WindechoError):
        raise steps
    marked = mark_limits(steps, track.limits(steps.start, steps.end), track.series)
    return track.forecaster.outcomes(marked).between(start, min(end, newest))
