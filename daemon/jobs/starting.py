"""Where a track takes up: after its checkpoint, or afresh from history."""

from daemon.jobs.tracks import PortfolioTrack, SiteTrack
from forecasting.durations import DAY, format_time, parse_time
from forecasting.errors import WindechoError
from forecasting.scoring.scorebook import MEMORY

# A clock that is set back by up to this much is waited for. Beyond it, the checkpoint's time is taken to be wrong.
MAX_AHEAD = DAY
EARLIEST, LATEST = parse_time("1980-01-01"), parse_time("2200-01-01")


def check_time(time: int) -> None:
    """A machine without a battery starts in 1970."""
    if not EARLIEST <= time < LATEST:
        raise WindechoError("only times from 1980 to 2199 are forecast. Check the clock, or the time that was given")


def is_adrift(track: SiteTrack, until: int, catch_up: int) -> bool:
    """Too far from the clock to go on from where it is."""
    position = track.forecaster.end or track.due
    return position is not None and not -MAX_AHEAD <= until - position <= catch_up


def take_up(track: SiteTrack, until: int, catch_up: int) -> None:
    """Sets the next issue time of a track that should be at `until`."""
    step, end = track.series.step, track.end
    current = until - until % step
    if end is not None and not is_adrift(track, until, catch_up) and _has_learnt(track):
        track.due = end + step
        if end > current:
            track.log.warning("the clock is behind its newest forecast, so it waits until %s", format_time(track.due))
        return
    if end is not None and _has_learnt(track):
        track.log.warning("it stopped at %s, too far from the clock, so it is rebuilt from history", format_time(end))
    track.reset()
    missed = track.stored is not None and current - catch_up + step < track.stored < current
    track.due = (track.stored or 0) // step * step + step if missed else current


def take_up_replay(track: SiteTrack, start: int, end: int) -> None:
    """Resumes if its unbroken run covers the start, and what it issued is in the store."""
    step = track.series.step
    first, last = start + -start % step, end - end % step
    covers = track.since is not None and track.end is not None and track.since <= first <= track.end + step
    if track.end and covers and _has_learnt(track) and (track.stored or 0) >= min(track.end, last):
        track.due = track.end + step
    else:
        track.reset()
        track.due = first


def follow_members(portfolio: PortfolioTrack) -> None:
    """Starts afresh if its sites all do, unless they take up soon after its newest forecast."""
    gaps = [(member.due or 0) - (portfolio.end or 0) for member in portfolio.members if member.latest is None]
    if len(gaps) == len(portfolio.members) and not 0 < max(gaps) <= MEMORY:
        portfolio.reset()


def _has_learnt(track: SiteTrack) -> bool:
    """If not, there is nothing to lose, and its history may have been imported since."""
    return track.forecaster.newest_reading is not None
