"""The feeds' learned curves, and the combination of all estimates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from forecasting.durations import DAY, HOUR
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.weather_curve import MIN_HOURS, WeatherCurve, fit_weather_curve
from forecasting.models.sources.combination import PastCombination, SourceCombination, learn_combination
from forecasting.models.sources.estimates import Estimate, WeatherEstimates
from forecasting.models.sources.grid import Grid
from forecasting.readings.feeds import Feed, feeds
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import Weather

_MAX_CURVES = 6  # of the feeds that were heard from last; the others keep to the generic curve
_MAX_CELLS = 130_000  # hours of vintages: bounds the memory, and leaves 15 months at a horizon of 240 h


@dataclass(frozen=True)
class WeatherModel:
    curves: dict[str, WeatherCurve]  # by feed
    combination: SourceCombination

    @classmethod
    def fit(
        cls, series: Series, options: EchoOptions, history: ScreenedSteps, weather: Weather, until: int
    ) -> tuple["WeatherModel", PastCombination | None]:
        """The curves learn from the readings before `until`. Also gives the combination's past, out of sample."""
        found, before = feeds(weather, series), history.between(history.start, until)
        grid, curves, learned = Grid.for_training(series, found, history), {}, {}
        newest = slice(-(_MAX_CELLS // grid.width), None)
        for name in _learnable(found, before):
            if fitted := fit_weather_curve(series, options, before, found[name], grid):
                curves[name], learned[name] = fitted[0], Estimate(*(part[:, newest] for part in fitted[1]))
        past = learn_combination(series, replace(grid, as_of=grid.as_of[newest]), found, learned, history)
        return cls(curves, past.newest if past else SourceCombination()), past

    def estimates(self, series: Series, options: EchoOptions, weather: Weather, grid: Grid) -> WeatherEstimates | None:
        found = feeds(weather, series)
        learned = {
            name: curve.estimate(options, found[name], grid) for name, curve in self.curves.items() if name in found
        }
        return self.combination.estimates(series, grid, found, learned)


def _learnable(found: Mapping[str, Feed], history: ScreenedSteps) -> list[str]:
    """Those that may have enough of a history for a curve."""
    first = {name: max(int(feed.runs.times.min()), history.start) for name, feed in found.items()}
    long = [n for n, f in found.items() if min(f.runs.times.max(), history.end) - first[n] >= MIN_HOURS * HOUR]
    return sorted(long, key=lambda name: -(found[name].runs.issued.max() // (7 * DAY)))[:_MAX_CURVES]
