"""Where a track takes up: after its checkpoint, or afresh from history."""

from daemon.cycle.roster import Roster
from daemon.cycle.tracks import AnyTrack, PortfolioTrack, SiteTrack
from daemon.store import Store
from forecasting.durations import DAY, format_time, parse_time
from forecasting.errors import WindechoError
from forecasting.scoring.scorebook import LONGEST_WINDOW

# A clock that is set back by up to this much is waited for. Beyond it, the checkpoint's time is taken to be wrong.
MAX_AHEAD = DAY
EARLIEST, LATEST = parse_time("1980-01-01"), parse_time("2200-01-01")


def check_time(time: int) -> None:
    """A machine without a battery starts in 1970."""
    if not EARLIEST <= time < LATEST:
        raise WindechoError("only times from 1980 to 2199 are forecast. Check the clock, or the time that was given")


def place_tracks(roster: Roster, store: Store, until: int, catch_up: int) -> list[SiteTrack]:
    """Sets the next issue time of the tracks that are new, or that the clock has left, and gives them."""
    check_time(until)
    sites = [track for track in roster.sites if track.due is None or _is_adrift(track, until, catch_up)]
    if sites:
        portfolios = roster.portfolios_of(sites)
        _ask_stored(store, [*sites, *portfolios], until)
        for track in sites:
            _take_up(track, until, catch_up)
        for portfolio in portfolios:
            _follow_members(portfolio)
    return sites


def place_for_replay(roster: Roster, store: Store, start: int, end: int) -> None:
    _ask_stored(store, list(roster), end)
    for track in roster.sites:
        _take_up_replay(track, start, end)
    for portfolio in roster.portfolios:
        _follow_members(portfolio)


def _ask_stored(store: Store, tracks: list[AnyTrack], until: int) -> None:
    stored = store.newest_issues({track.named.name for track in tracks}, until)
    for track in tracks:
        track.stored = stored.get(track.key)


def _is_adrift(track: SiteTrack, until: int, catch_up: int) -> bool:
    """Too far from the clock to go on from where it is."""
    position = track.forecaster.end or track.due
    return position is not None and not -MAX_AHEAD <= until - position <= catch_up


def _take_up(track: SiteTrack, until: int, catch_up: int) -> None:
    """Sets the next issue time of a track that should be at `until`."""
    step, end = track.series.step, track.end
    current = until - until % step
    if end is not None and not _is_adrift(track, until, catch_up) and _has_learnt(track):
        track.due = end + step
        if end > current:
            track.log.warning("the clock is behind its newest forecast, so it waits until %s", format_time(track.due))
        return
    if end is not None and _has_learnt(track):
        track.log.warning("it stopped at %s, too far from the clock, so it is rebuilt from history", format_time(end))
    track.reset()
    missed = track.stored is not None and current - catch_up + step < track.stored < current
    track.due = (track.stored or 0) // step * step + step if missed else current


def _take_up_replay(track: SiteTrack, start: int, end: int) -> None:
    """Resumes if its unbroken run covers the start, and what it issued is in the store."""
    step = track.series.step
    first, last = start + -start % step, end - end % step
    covers = track.since is not None and track.end is not None and track.since <= first <= track.end + step
    if track.end and covers and _has_learnt(track) and (track.stored or 0) >= min(track.end, last):
        track.due = track.end + step
    else:
        track.reset()
        track.due = first


def _follow_members(portfolio: PortfolioTrack) -> None:
    """Starts afresh if its sites all do, unless they take up soon after its newest forecast."""
    gaps = [(member.due or 0) - (portfolio.end or 0) for member in portfolio.members if member.latest is None]
    if len(gaps) == len(portfolio.members) and not 0 < max(gaps) <= LONGEST_WINDOW:
        portfolio.reset()


def _has_learnt(track: SiteTrack) -> bool:
    """If not, there is nothing to lose, and its history may have been imported since."""
    return track.forecaster.newest_reading is not None
