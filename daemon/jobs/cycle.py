"""One issue time for many sites: a few batched reads, then a forecast for each. Nothing is written here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from daemon.jobs.tracks import PortfolioTrack, SiteTrack
from daemon.settings import Site
from daemon.store import Store, StoreError
from forecasting.errors import WindechoError
from forecasting.issuing.limits import mark_limits
from forecasting.scoring.record import REVISION
from forecasting.steps import Steps
from forecasting.training import TAIL
from forecasting.weather import CONTEXT, Weather

StepsBySite = Mapping[str, Steps | WindechoError]  # by site
HELD_BACK_SHARE = 0.15  # of a portfolio's capacity: among many sites, one or another is always held back


def forecast_sites(tracks: Sequence[SiteTrack], store: Store, issued: int, late: bool, now: int | None) -> None:
    """If the store is down, raises StoreError and leaves every track as it was. Other errors stay with their track."""
    windows: dict[tuple[int, int], list[SiteTrack]] = defaultdict(list)
    for track in tracks:
        # The last hours are read again, for the readings that came late or were corrected.
        seen = track.forecaster.end
        windows[issued - TAIL if seen is None else seen - REVISION, track.series.step].append(track)
    readings = {key: store.steps(_sites(group), key[0], issued, key[1], now) for key, group in windows.items()}
    weather = _read_weather(tracks, store, issued)
    for key, group in windows.items():
        for track in group:
            try:
                _forecast_site(track, readings[key], weather, late)
            except Exception as error:
                if track.unproven and not isinstance(error, WindechoError):  # an older release's model, perhaps
                    track.discard(error)
                    track.due = issued
                    continue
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
            track.forecaster.observe(_total(members, start, issued))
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


def _forecast_site(track: SiteTrack, readings: StepsBySite, weather: Mapping[str, Weather], late: bool) -> None:
    steps, runs = model_inputs(track.site, track.neighbours, readings, weather)
    if len(own := weather.get(track.site.name, Weather())):
        track.newest_weather = int(own.issued.max())
    track.forecaster.observe(steps)
    track.issue(track.forecaster.predict(runs, track.site.planned_limits()), late)


def _total(members: Sequence[SiteTrack], start: int, end: int) -> Steps:
    steps = [member.forecaster.recent.between(start, end) for member in members]
    power, held_back = (np.array([each.column(name) for each in steps]) for name in ("power", "held_back"))
    share = np.average(held_back > 0, axis=0, weights=[member.series.ceiling for member in members])
    columns = {"power": power.sum(axis=0), "held_back": np.where(share > HELD_BACK_SHARE, held_back.max(axis=0), 0)}
    return Steps(start, end, steps[0].step, columns)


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
