"""The feeds' learned curves and the blend of all estimates, and when each is fitted again."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.weather_curve import MIN_HOURS, WeatherCurve, curve_columns, fit_weather_curve
from forecasting.models.refitting import GROWTH, WEEK
from forecasting.models.sources.blend import BlendHistory, SourceBlend, learn_blend
from forecasting.models.sources.estimates import WeatherEstimates
from forecasting.models.sources.grid import Grid
from forecasting.readings.feeds import Feed, feeds, usable
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.vintages import Columns
from forecasting.series import Series
from forecasting.weather import Weather

_MAX_CURVES = 6  # of the feeds that were heard from last; the others keep to the generic curve
_MAX_BLEND_CELLS = 130_000  # hours of vintages: bounds the memory, and leaves 15 months at a horizon of 240 h
_COMPARED, _CORRECTED = 700 * DAY, 0.03  # a mean over so long that has moved by this share was corrected
_REMEMBERED = 150 * DAY  # older readings have no say in the blend
_LAST_READINGS = 120 * DAY  # which keep their say, however long ago the readings stopped


@dataclass(frozen=True)
class WeatherModel:
    """Fitting the curves is the costly part of training, and a day changes little: on most nights they are only
    extended, and the blend follows the newest readings."""

    curves: dict[str, WeatherCurve]  # by feed
    tried: dict[str, Columns]  # the feeds for which a curve was tried
    grid: Grid  # of the curves' past estimates
    expires: int  # a history that ends at or after this gets new curves
    blend: SourceBlend
    period: tuple[int, int]  # of the history that the curves learned from, as far as it will be kept until then
    means: dict[str, float]  # in that period: of each feed's main column, and under "" of the readings

    @classmethod
    def fit(
        cls, series: Series, options: EchoOptions, history: ScreenedSteps, weather: Weather
    ) -> tuple["WeatherModel", BlendHistory | None]:
        """Also gives the blend over the history, out of sample."""
        found = feeds(weather, series)
        grid, learnable = Grid.for_training(series, found, history), _learnable(found, history)
        columns = {name: curve_columns(feed) for name, feed in learnable.items()}
        fits = {name: fit_weather_curve(series, options, history, feed, grid) for name, feed in learnable.items()}
        growing = [fits[n] for n, feed in learnable.items() if feed.runs.times.max() > history.end - WEEK]
        lasts = [int(GROWTH * (curve.hours if curve else MIN_HOURS) * HOUR) for curve in growing]
        curves = {name: curve for name, curve in fits.items() if curve}
        expires, period = history.end + min([WEEK, *lasts]), (max(history.start, history.end - _COMPARED), history.end)
        model = cls(curves, columns, grid, expires, SourceBlend(), period, _means(learnable, history, *period))
        newest = grid.as_of[-(_MAX_BLEND_CELLS // grid.width) :]
        return model._since(int(newest.min(initial=history.end)))._with_blend(series, found, history)

    def is_current(self, series: Series, history: ScreenedSteps, weather: Weather) -> bool:
        """Whether its curves can stay for another night. Not if their past was corrected, as for a wrong unit."""
        learnable = _learnable(feeds(weather, series), history)
        columns = {name: curve_columns(feed) for name, feed in learnable.items()}
        if not self.curves or history.end >= self.expires or columns != self.tried:
            return False
        means = _means(learnable, history, *self.period)
        return all(math.isclose(means[name], mean, rel_tol=_CORRECTED) for name, mean in self.means.items())

    def following(
        self, series: Series, options: EchoOptions, history: ScreenedSteps, weather: Weather
    ) -> "WeatherModel":
        """With a blend that knows the readings since the fit."""
        newest = history.newest_reading()
        since = min(history.end - _REMEMBERED, newest.end - _LAST_READINGS if newest else history.end)
        found = feeds(weather.known_at(history.end, since - 2 * DAY), series)
        model = self._extended(options, found, Grid.for_training(series, feeds(weather, series), history).as_of)
        return model._since(since)._with_blend(series, found, history)[0]

    def estimates(self, series: Series, options: EchoOptions, weather: Weather, grid: Grid) -> WeatherEstimates | None:
        found = feeds(weather, series)
        learned = {
            name: curve.estimate(options, found[name], grid) for name, curve in self.curves.items() if name in found
        }
        return self.blend.estimates(series, grid, found, learned)

    def _since(self, time: int) -> "WeatherModel":
        """Without the past estimates of older vintages, which are most of a model's size."""
        first = int(np.searchsorted(self.grid.as_of, time))
        curves = {name: replace(curve, past=curve.past[..., first:].copy()) for name, curve in self.curves.items()}
        return replace(self, curves=curves, grid=replace(self.grid, as_of=self.grid.as_of[first:]))

    def _extended(self, options: EchoOptions, found: Mapping[str, Feed], as_of: Integers) -> "WeatherModel":
        if not len(as_of := as_of[as_of > self.grid.as_of.max(initial=0)]):
            return self
        newer = replace(self.grid, as_of=as_of)
        curves = {
            name: curve.extended(options, found.get(name, Feed("", "", Weather())), newer)
            for name, curve in self.curves.items()
        }
        return replace(self, curves=curves, grid=replace(self.grid, as_of=np.concatenate([self.grid.as_of, as_of])))

    def _with_blend(
        self, series: Series, found: Mapping[str, Feed], history: ScreenedSteps
    ) -> tuple["WeatherModel", BlendHistory | None]:
        grid = self.grid
        used = self.curves.keys() & found.keys() if len(grid.as_of) else ()
        learned = {name: self.curves[name].out_of_sample(found[name], grid) for name in used}
        past = learn_blend(series, grid, found, learned, history)
        return replace(self, blend=past.newest if past else SourceBlend()), past


def _means(found: Mapping[str, Feed], history: ScreenedSteps, start: int, end: int) -> dict[str, float]:
    """Of the values above 0, since a standstill may later be taken out of the history."""
    values = {name: usable(feed.runs.known_at(end, start, end), feed.main) for name, feed in found.items()}
    values[""] = history.between(start, end).readings
    return {name: float(own[own > 0].sum() / max((own > 0).sum(), 1)) for name, own in values.items()}


def _learnable(found: Mapping[str, Feed], history: ScreenedSteps) -> dict[str, Feed]:
    """Those that may have enough of a history for a curve."""
    first = {name: max(int(feed.runs.times.min()), history.start) for name, feed in found.items()}
    long = [n for n, f in found.items() if min(f.runs.times.max(), history.end) - first[n] >= MIN_HOURS * HOUR]
    newest_first = sorted(long, key=lambda name: -(found[name].runs.issued.max() // (7 * DAY)))
    return {name: found[name] for name in newest_first[:_MAX_CURVES]}
