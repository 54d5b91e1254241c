"""From a feed to the target: a learned power curve that knows direction, time of day and the runs' timing errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.perceptron import Perceptrons
from forecasting.models.echo.ridge import HALF_LIFE, Ridge, fit_ridge, folds
from forecasting.models.echo.weather_ensemble import WeatherInputs, WeatherScaler, member
from forecasting.models.sources.estimates import Estimate, fading_with_age, fill_holes, predictability_at
from forecasting.models.sources.grid import Grid
from forecasting.readings.feeds import Feed
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.vintages import Columns, Vintages, choose_columns
from forecasting.series import Series

MIN_HOURS = 10 * 24  # with both weather and a reading
_SEASON_NEEDS = 330 * DAY  # with less, the time of year would have to be extrapolated
_MAX_ROWS = 24_000
# Hours of vintages. A long horizon has so many that the reservoirs' states would not fit in memory at once.
_MAX_CELLS, _CELLS_AT_ONCE = 80_000, 24_000
_RIDGES = np.geomspace(3, 1e4, 8)
_PERCEPTRON_SHARES = (0.15, 0.6)  # the least and the most that validation may give it


@dataclass(frozen=True)
class WeatherCurve:
    """A readout for each member of the ensemble, shared by all leads, and the perceptrons."""

    scaler: WeatherScaler
    readouts: Floats  # (member, each feature and then the intercept)
    perceptrons: Perceptrons
    perceptron_share: float
    fitted_predictability: float  # see `fading_with_age`

    def estimate(self, options: EchoOptions, feed: Feed, grid: Grid) -> Estimate:
        vintages = grid.vintages(feed.runs, self.scaler.columns)
        inputs = WeatherInputs(vintages, grid.hours, self.scaler)
        members = [
            _apply(inputs.readout_features(options, number), weights[:-1]) + weights[-1]
            for number, weights in enumerate(self.readouts)
        ]
        perceptron = self.perceptrons.predict(inputs.perceptron_features()).mean(axis=0)
        return self.as_estimate(vintages, _combine(members, perceptron, self.perceptron_share))

    def as_estimate(self, vintages: Vintages, combined: Floats) -> Estimate:
        speed = np.nan_to_num(fill_holes(self.scaler.standardise(vintages.speeds[..., :1])[..., 0]))
        run_change = np.abs(vintages.run_change) / self.scaler.deviation[0]
        return fading_with_age(
            Estimate(combined[0], combined[1], speed, run_change, vintages.run_age), self.fitted_predictability
        )


def _columns(feed: Feed) -> Columns:
    columns = choose_columns(feed.runs)
    return replace(columns, speeds=(feed.main, *(name for name in columns.speeds if name != feed.main)))


def fit_weather_curve(
    series: Series, options: EchoOptions, history: ScreenedSteps, feed: Feed, grid: Grid
) -> tuple[WeatherCurve, Estimate] | None:
    """Also gives its estimates over the grid, each made without that hour's reading.

    None if too few hours have both the feed's word and a reading.
    """
    columns, truth = _columns(feed), grid.truth(series, history)
    vintages = everything = grid.vintages(feed.runs, columns)
    usable = ~np.isnan(truth + vintages.run_age)
    if len(distinct := np.unique(grid.hours[usable])) < MIN_HOURS:
        return None
    scaler = WeatherScaler.fit(columns, vintages, usable, bool(np.ptp(distinct) * HOUR > _SEASON_NEEDS))
    # The reservoirs run only over the hours and vintages that the feed has.
    present = ~np.isnan(vintages.run_age)
    given = np.s_[: np.flatnonzero(present.any(axis=1))[-1] + 2, present.any(axis=0)]
    vintages, hours, truth = Vintages(*(part[given] for part in vintages)), grid.hours[given], truth[given]
    fold = folds(hours * HOUR, int(np.ptp(distinct)) * HOUR)
    batches = 1 if hours.size <= _MAX_CELLS else -(-hours.size // _CELLS_AT_ONCE)
    fitted = max(_batches(batches), key=lambda batch: np.count_nonzero(usable[given][batch]))
    inputs, usable = _inputs(vintages, hours, scaler, fitted), usable[given][fitted]
    cells = np.random.default_rng(0).permutation(np.flatnonzero(usable))[:_MAX_ROWS]
    rows = np.unravel_index(cells[np.lexsort((cells, fold[fitted].take(cells)))], usable.shape)
    y, row_hours, row_fold = truth[fitted][rows], hours[fitted][rows], fold[fitted][rows]
    # An hour stands in several vintages, but is only one observation.
    age, repeats = (distinct[-1] - row_hours) * HOUR, max(1, len(cells) / len(np.unique(hours[fitted][usable])))

    members, ridges = [], []
    for number in range(options.ensemble):
        parts, weight = inputs.readout_features(options, number), 0.5 ** (age / member(number).half_life) / repeats
        ridges.append(fit_ridge(_joined(parts, rows), y[:, None], weight, row_fold, _RIDGES))
        members.append(_out_of_fold(parts, ridges[-1], fold[fitted]))
        del parts  # or two members' states would be in memory at once

    x, weight = inputs.perceptron_features(), 0.5 ** (age / HALF_LIFE) / repeats
    perceptrons = Perceptrons.fit(x[rows], np.minimum(y, 1), weight, row_fold, options.seed)
    perceptron = perceptrons.out_of_fold(x, fold[fitted])
    mean = np.clip(np.mean(members, axis=0)[rows], 0, 1)
    difference = perceptron[rows] - mean
    share = float(np.clip(weight @ (difference * (y - mean)) / (weight @ difference**2 + 1e-9), *_PERCEPTRON_SHARES))

    estimates = np.empty((2, *hours.shape), np.float32)
    estimates[:, *fitted] = _combine(members, perceptron, share)
    for batch in _batches(batches):
        if batch != fitted:
            inputs = _inputs(vintages, hours, scaler, batch)
            members = [_out_of_fold(inputs.readout_features(options, n), r, fold[batch]) for n, r in enumerate(ridges)]
            perceptron = perceptrons.out_of_fold(inputs.perceptron_features(), fold[batch])
            estimates[:, *batch] = _combine(members, perceptron, share)

    past = np.zeros((2, *grid.hours.shape), np.float32)
    past[:, *given] = estimates
    past[:, len(hours) :] = past[:, len(hours) - 1, None]
    readouts = np.array([np.append(ridge.weights, ridge.intercept) for ridge in ridges])
    fitted_predictability = float(predictability_at(vintages.run_age[fitted][rows]).mean())
    curve = WeatherCurve(scaler, readouts, perceptrons, share, fitted_predictability)
    return curve, curve.as_estimate(everything, past)


def _batches(count: int) -> list[tuple[slice, slice]]:
    """Of (hour, vintage). Each has vintages from the whole history, so that the curve can learn from any one."""
    return [np.s_[:, first::count] for first in range(count)]


def _inputs(vintages: Vintages, hours: Integers, scaler: WeatherScaler, batch: tuple[slice, slice]) -> WeatherInputs:
    return WeatherInputs(Vintages(*(part[batch] for part in vintages)), hours[batch], scaler)


def _joined(parts: list[Floats], rows: tuple[Integers, ...]) -> Floats:
    """(row, feature). Filled part by part, which takes less memory than stacking them."""
    edges = np.cumsum([0, *(part.shape[-1] for part in parts)])
    joined = np.empty((len(rows[0]), edges[-1]), np.float32)
    for part, first, stop in zip(parts, edges[:-1], edges[1:], strict=True):
        joined[:, first:stop] = part[rows]
    return joined


def _out_of_fold(parts: list[Floats], ridge: Ridge, fold: Integers) -> Floats:
    by_fold = _apply(parts, ridge.by_fold[:, :, 0].T) + ridge.fold_intercepts[:, 0]
    return np.take_along_axis(by_fold, fold[..., None], axis=-1)[..., 0]


def _apply(parts: list[Floats], weights: Floats) -> Floats:
    """A readout's product with the parts, as if they were joined along their last axis, which would cost more."""
    pieces = np.split(weights, np.cumsum([part.shape[-1] for part in parts[:-1]]))
    total: Floats = np.sum([part @ piece for part, piece in zip(parts, pieces, strict=True)], axis=0)
    return total


def _combine(members: Sequence[Floats], perceptron: Floats, share: float) -> Floats:
    """(2, hour, vintage): the estimate, and the disagreement among those that make it up."""
    value = (1 - share) * np.mean(members, axis=0) + share * perceptron
    return np.array([value, np.std([*members, perceptron], axis=0)])
