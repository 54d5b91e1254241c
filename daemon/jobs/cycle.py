"""The parts of a cycle: whose turn it is, a few batched reads, and a forecast for each. Nothing is written here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from daemon.jobs.tracks import AnyTrack, PortfolioTrack, SiteTrack
from daemon.settings import Site
from daemon.store import SiteForecast, Store, StoreError
from forecasting.errors import WindechoError
from forecasting.issuing.limits import mark_limits
from forecasting.portfolio import total_steps
from forecasting.readings.tail import REVISION, TAIL
from forecasting.steps import Steps
from forecasting.weather import CONTEXT, Weather

StepsBySite = Mapping[str, Steps | WindechoError]  # by site


class Turn(NamedTuple):
    sites: list[SiteTrack]
    issued: int
    late: bool  # the next step is due already


class CycleInputs(NamedTuple):
    steps: dict[SiteTrack, StepsBySite]  # each track's own and its neighbours', from where it left off
    weather: Mapping[str, Weather]


def next_turn(due: Sequence[SiteTrack], now: int) -> Turn | None:
    """Those on time go before the late ones, and of either the oldest."""
    turns = {track: (time + track.series.step <= now, time) for track in due if (time := track.due) is not None}
    if not turns:
        return None
    late, issued = min(turns.values())
    return Turn([track for track, turn in turns.items() if turn == (late, issued)], issued, late)


def read_inputs(store: Store, tracks: Sequence[SiteTrack], issued: int, now: int | None) -> CycleInputs:
    """Raises StoreError if the store is down. Given `now`, readings stamped after it are counted."""
    windows: dict[tuple[int, int], list[SiteTrack]] = defaultdict(list)
    for track in tracks:
        # The last hours are read again, for the readings that came late or were corrected.
        seen = track.forecaster.end
        windows[issued - TAIL if seen is None else seen - REVISION, track.series.step].append(track)
    steps: dict[SiteTrack, StepsBySite] = {}
    for (start, step), group in windows.items():
        steps |= dict.fromkeys(group, store.steps(_sites(group), start, issued, step, now))
    return CycleInputs(steps, _read_weather(tracks, store, issued))


def forecast_site(track: SiteTrack, inputs: CycleInputs, issued: int, late: bool) -> None:
    """An error stays with its track."""
    try:
        steps, runs = model_inputs(track.site, track.neighbours, inputs.steps[track], inputs.weather)
        if len(own := inputs.weather.get(track.site.name, Weather())):
            track.newest_weather = int(own.issued.max())
        track.forecaster.observe(steps)
        track.issue(track.forecaster.predict(runs, track.site.planned_limits()), late)
    except Exception as error:
        if track.unproven and not isinstance(error, WindechoError):  # an older release's model, perhaps
            track.discard(error)
            track.due = issued
            return
        track.fail(error)
    track.due, track.on_time = issued + track.series.step, not late


def forecast_portfolio(track: PortfolioTrack, issued: int, late: bool) -> None:
    members = track.members
    try:
        if failed := next((member for member in members if member.error), None):
            raise WindechoError(f'its site "{failed.site.name}" has none')
        forecasts = [m.latest.forecast for m in members if m.latest and m.latest.forecast.issued == issued]
        if len(forecasts) == len(members) and (track.end or 0) < issued:
            start = max((track.end or issued) - REVISION, issued - TAIL)
            recent = [member.forecaster.recent.between(start, issued) for member in members]
            track.forecaster.observe(total_steps(recent, [member.series.ceiling for member in members]))
            track.issue(track.forecaster.predict(forecasts), late)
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
    return mark_limits(steps, site.planned_limits()), runs


def new_forecasts(tracks: Sequence[AnyTrack], replace_stored: bool) -> list[SiteForecast]:
    """What was stored before a restart is not replaced after the fact, except by a replay."""
    return [t.latest for t in tracks if t.latest and (replace_stored or t.latest.forecast.issued > (t.stored or 0))]


def _read_weather(tracks: Sequence[SiteTrack], store: Store, issued: int) -> Mapping[str, Weather]:
    sites = _sites(tracks)
    try:
        return store.weather(sites, issued, issued - CONTEXT)
    except StoreError:
        # The readings came from another database. Forecasts that need no weather can wait on disk for this one.
        if any(site.weather.live for site in sites) or any(track.newest_weather for track in tracks):
            raise
        return {}


def _sites(tracks: Sequence[SiteTrack]) -> list[Site]:
    return list({site.name: site for track in tracks for site in (track.site, *track.neighbours)}.values())
