"""The parts of a cycle: whose turn it is, a few batched reads, and a forecast for each. Nothing is written here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from daemon.cycle.tracks import AnyTrack, PortfolioTrack, SiteTrack
from daemon.settings import Site
from daemon.store import SiteForecast, Store, StoreError
from forecasting.errors import WindechoError
from forecasting.issuing.limits import mark_limits
from forecasting.readings.tail import CORRECTION_WINDOW, TAIL
from forecasting.steps import Steps
from forecasting.weather import Weather

StepsBySite = Mapping[str, Steps | WindechoError]  # by site


class Turn(NamedTuple):
    sites: list[SiteTrack]
    issued: int
    late: bool  # the next step is due already


class CycleInputs(NamedTuple):
    steps: dict[SiteTrack, StepsBySite]  # each track's own and its neighbours', from where it left off
    weather: dict[SiteTrack, Mapping[str, Weather]]


class Moment(NamedTuple):
    """When a cycle really runs."""

    now: int
    live: bool  # not a replay

    def lateness(self, issued: int, step: int) -> tuple[bool, bool]:
        """Whether a forecast that is made now is late, and overdue. The `wait` excuses nothing."""
        late = self.now >= issued + step
        return late, late and self.live


def next_turn(due: Sequence[SiteTrack], now: int) -> Turn | None:
    """Those on time go before the late ones, and of either the oldest."""
    turns = {track: (time + track.series.step <= now, time) for track in due if (time := track.due) is not None}
    if not turns:
        return None
    late, issued = min(turns.values())
    return Turn([track for track, turn in turns.items() if turn == (late, issued)], issued, late)


def read_inputs(store: Store, tracks: Sequence[SiteTrack], issued: int, now: int | None) -> CycleInputs:
    """Raises StoreError if the store is down. Given `now`, readings stamped after it are counted."""
    steps: dict[SiteTrack, StepsBySite] = {}
    # Unsettled steps are read again, for the readings that came late or were corrected.
    for start, group in _by_start({track: track.forecaster.settled or issued - TAIL for track in tracks}, issued):
        steps |= dict.fromkeys(group, store.steps(_sites(group), start, issued, group[0].series.step, now))
    weather: dict[SiteTrack, Mapping[str, Weather]] = {}
    for start, group in _by_start({track: track.forecaster.weather_since(issued) for track in tracks}, issued):
        weather |= dict.fromkeys(group, _read_weather(group, store, start, issued))
    return CycleInputs(steps, weather)


def forecast_site(track: SiteTrack, inputs: CycleInputs, turn: Turn, moment: Moment) -> None:
    """An error stays with its track."""
    issued, weather = turn.issued, inputs.weather[track]
    try:
        steps, runs = model_inputs(track.site, track.neighbours, inputs.steps[track], weather)
        limits = track.limits(min(steps.start, issued - TAIL), issued + track.series.horizon)
        track.note_sources(weather.get(track.site.name, Weather()))
        track.forecaster.observe(mark_limits(steps, limits, track.series), catching_up=turn.late)
        if track.forecaster.newest_reading is None:
            raise no_reading(track.series.target)
        late, overdue = moment.lateness(issued, track.series.step)
        forecast = track.forecaster.predict(runs, limits, overdue)
        if track.end == issued:
            track.reissue(forecast, remade_at=moment.now)
        else:
            track.issue(forecast, late, overdue)
    except Exception as error:
        if track.unproven and not isinstance(error, WindechoError):  # an older release's model, perhaps
            track.discard(error)
            track.due = issued
            return
        track.fail(error)
    track.due, track.on_time = issued + track.series.step, not turn.late


def no_reading(target: str) -> WindechoError:
    """Any forecast would be invented."""
    return WindechoError(f"there is no usable {target} reading yet. Import some, or see what `windecho check` finds")


def forecast_portfolio(track: PortfolioTrack, issued: int, moment: Moment) -> None:
    members = track.members
    try:
        if failed := next((member for member in members if member.error), None):
            raise WindechoError(f'its site "{failed.site.name}" has none')
        forecasts = [m.latest.forecast for m in members if m.latest and m.latest.forecast.issued == issued]
        if len(forecasts) == len(members) and (track.end or 0) < issued:
            track.forecaster.observe(track.total())
            late, overdue = moment.lateness(issued, track.series.step)
            track.issue(track.forecaster.predict(forecasts, overdue), late, overdue)
    except Exception as error:
        track.fail(error)


def model_inputs(
    site: Site, neighbours: Sequence[Site], readings: StepsBySite, weather: Mapping[str, Weather]
) -> tuple[Steps, Weather]:
    """A site's own steps and weather with its neighbours'. A neighbour whose settings are wrong is left out."""
    steps = readings[site.name]
    if isinstance(steps, WindechoError):
        raise steps
    runs = weather.get(site.name, Weather())
    for name in (neighbour.name for neighbour in neighbours):
        if isinstance(theirs := readings[name], Steps):
            steps = steps.with_neighbour(name, theirs)
        if len(weather.get(name, ())):
            runs = runs.with_neighbour(name, weather[name])
    return steps, runs


def new_forecasts(tracks: Sequence[AnyTrack], replace_stored: bool) -> list[SiteForecast]:
    """What was stored before a restart is not replaced after the fact, except by a replay."""
    return [t.latest for t in tracks if t.latest and (replace_stored or t.latest.forecast.issued > (t.stored or 0))]


def _by_start(starts: Mapping[SiteTrack, int], issued: int) -> list[tuple[int, list[SiteTrack]]]:
    """Groups that share their queries, and from when. None reads more than twice as far back as it needs."""
    groups: dict[tuple[int, int], list[SiteTrack]] = defaultdict(list)
    for track, start in starts.items():
        groups[track.series.step, ((issued - start) // CORRECTION_WINDOW).bit_length()].append(track)
    return [(min(starts[track] for track in group), group) for group in groups.values()]


def _read_weather(tracks: Sequence[SiteTrack], store: Store, start: int, issued: int) -> Mapping[str, Weather]:
    sites = _sites(tracks)
    try:
        return store.weather(sites, issued, start)
    except StoreError:
        # The readings came from another database. Forecasts that need no weather can wait on disk for this one.
        if any(site.live_source_names for site in sites) or any(t.newest_weather or t.newest_runs for t in tracks):
            raise
        return {}


def _sites(tracks: Sequence[SiteTrack]) -> list[Site]:
    return list({site.name: site for track in tracks for site in (track.site, *track.neighbours)}.values())
