"""From weather to the target: a learned power curve that knows direction, time of day and the runs' timing errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.perceptron import Perceptrons
from forecasting.models.echo.ridge import HALF_LIFE, fit_ridge, folds
from forecasting.models.echo.weather_ensemble import WeatherInputs, WeatherScaler, member
from forecasting.models.echo.weather_estimates import WeatherEstimates, weather_weight
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.vintages import choose_columns, hourly_vintages, training_vintages
from forecasting.series import Series
from forecasting.weather import CONTEXT, Weather

_CONTEXT_HOURS = CONTEXT // HOUR
_MIN_HOURS = 10 * 24  # with both weather and a reading
_SEASON_NEEDS = 330 * DAY  # with less, the time of year would have to be extrapolated
_REFIT_AFTER, _REFIT_GROWTH = 7 * DAY, 0.1  # or once a young site's history has grown by a tenth
_MAX_ROWS = 24_000
_RIDGES = np.geomspace(3, 1e4, 8)
_PERCEPTRON_SHARES = (0.15, 0.6)  # the least and the most that validation may give it


@dataclass(frozen=True)
class WeatherCurve:
    """A readout for each member of the ensemble, shared by all leads, and the perceptrons.

    It keeps its estimates over the history, each made without that hour's reading, for the blend to learn from.
    Fitting is the costly part of training, and a day changes little: on most nights the estimates are only extended.
    """

    scaler: WeatherScaler
    readouts: Floats  # (member, each feature and then the intercept)
    perceptrons: Perceptrons
    perceptron_share: float
    expires: int  # a history that ends at or after this gets a new fit
    past_as_of: Integers  # (vintage,)
    past_estimates: Floats  # (value or disagreement, hour, vintage), out of sample, in float16

    def estimate(self, series: Series, options: EchoOptions, weather: Weather, as_of: Integers) -> WeatherEstimates:
        vintages = self._vintages(weather, as_of, _width(series))
        return self._estimates(series, as_of, vintages, self._predict(options, vintages, as_of))

    def out_of_sample(self, series: Series, weather: Weather) -> WeatherEstimates:
        """The estimates over the history."""
        speed = self._main_speed(weather, self.past_as_of, self.past_estimates.shape[1])
        return self._estimates(series, self.past_as_of, speed, self.past_estimates.astype(np.float32))

    def weight(self, series: Series, weather: Weather, issued: int) -> Floats:
        """The estimates' weight at each lead, without running the reservoirs."""
        as_of = np.array([issued])
        speed = self._main_speed(weather, as_of, _width(series))[:, 0, 0]
        middles = (_first_hour(as_of) + np.arange(len(speed)) + 0.5) * HOUR
        times = issued + series.step * (np.arange(series.leads) + 0.5)
        return np.asarray(np.interp(times, middles, weather_weight(speed)))

    def extended(self, options: EchoOptions, weather: Weather, as_of: Integers) -> "WeatherCurve":
        """With estimates for the vintages that came after the fit, which are out of sample as they are."""
        if not len(as_of := as_of[as_of > self.past_as_of[-1]]):
            return self
        newer = self._predict(options, self._vintages(weather, as_of, self.past_estimates.shape[1]), as_of)
        estimates = np.concatenate([self.past_estimates, newer], axis=-1, dtype=np.float16)
        return replace(self, past_as_of=np.concatenate([self.past_as_of, as_of]), past_estimates=estimates)

    def _vintages(self, weather: Weather, as_of: Integers, hours: int) -> Floats:
        return hourly_vintages(weather, self.scaler.speeds, self.scaler.directions, as_of, _first_hour(as_of), hours)

    def _main_speed(self, weather: Weather, as_of: Integers, hours: int) -> Floats:
        return hourly_vintages(weather, self.scaler.speeds[:1], [], as_of, _first_hour(as_of), hours)

    def _predict(self, options: EchoOptions, vintages: Floats, as_of: Integers) -> Floats:
        inputs = WeatherInputs(vintages, _hours(vintages, as_of), self.scaler)
        members = [
            _apply(inputs.readout_features(options, number), weights[:-1]) + weights[-1]
            for number, weights in enumerate(self.readouts)
        ]
        perceptron = self.perceptrons.predict(inputs.perceptron_features()).mean(axis=0)
        return _combine(members, perceptron, self.perceptron_share)

    def _estimates(self, series: Series, as_of: Integers, vintages: Floats, combined: Floats) -> WeatherEstimates:
        speed = self.scaler.standardise(vintages[..., :1])[..., 0]
        run_age = np.minimum(vintages[..., -1] / 24, series.horizon / DAY + 2)  # training has rarely seen older runs
        return WeatherEstimates.of(as_of, _first_hour(as_of), combined[0], combined[1], speed, run_age)


def update_weather_curve(
    previous: WeatherCurve | None, series: Series, options: EchoOptions, history: ScreenedSteps, weather: Weather
) -> WeatherCurve | None:
    """Extends the previous curve, or fits a new one if that is due. None if there is too little weather."""
    speeds, directions = choose_columns(weather)
    as_of, hours_in_use = training_vintages(weather, speeds[0] if speeds else "", history, _width(series))
    if not len(as_of):
        return None
    same_columns = previous and (speeds, directions) == (previous.scaler.speeds, previous.scaler.directions)
    if previous and same_columns and history.end < previous.expires:
        return previous.extended(options, weather, as_of)

    width = _width(series) + hours_in_use
    vintages = hourly_vintages(weather, speeds, directions, as_of, _first_hour(as_of), width)
    vintages = vintages[: int(np.flatnonzero(~np.isnan(vintages[..., 0]).all(axis=1)).max(initial=0)) + 2]
    hours = _hours(vintages, as_of)
    truth = _hourly_means(history, history.free_readings / series.scale, hours)
    truth[np.isnan(vintages[..., 0])] = truth[:_CONTEXT_HOURS] = truth[width - _CONTEXT_HOURS :] = np.nan
    usable = ~np.isnan(truth)
    if len(distinct := np.unique(hours[usable])) < _MIN_HOURS:
        return None
    scaler = WeatherScaler.fit(speeds, directions, vintages[usable], bool(np.ptp(distinct) * HOUR > _SEASON_NEEDS))
    return _fit(options, history, scaler, as_of, vintages, truth)


def _fit(
    options: EchoOptions,
    history: ScreenedSteps,
    scaler: WeatherScaler,
    as_of: Integers,
    vintages: Floats,
    truth: Floats,
) -> WeatherCurve:
    """`truth` is (hour, vintage), and NaN where there is nothing to learn."""
    hours, usable = _hours(vintages, as_of), ~np.isnan(truth)
    inputs, distinct_hours = WeatherInputs(vintages, hours, scaler), len(np.unique(hours[usable]))
    fold = folds(hours * HOUR, history.end - history.start)
    cells = np.random.default_rng(0).permutation(np.flatnonzero(usable))[:_MAX_ROWS]
    rows = np.unravel_index(cells[np.lexsort((cells, fold.take(cells)))], usable.shape)
    # An hour stands in several vintages, but is only one observation.
    y, age, repeats = truth[rows], history.end - hours[rows] * HOUR, max(1, len(cells) / distinct_hours)

    members, readouts = [], []
    for number in range(options.ensemble):
        parts, weight = inputs.readout_features(options, number), 0.5 ** (age / member(number).half_life) / repeats
        ridge = fit_ridge(np.hstack([part[rows] for part in parts]), y[:, None], weight, fold[rows], _RIDGES)
        by_fold = _apply(parts, ridge.by_fold[:, :, 0].T) + ridge.fold_intercepts[:, 0]
        members.append(np.take_along_axis(by_fold, fold[..., None], axis=-1)[..., 0])
        readouts.append(np.append(ridge.weights, ridge.intercept))

    x, weight = inputs.perceptron_features(), 0.5 ** (age / HALF_LIFE) / repeats
    perceptrons = Perceptrons.fit(x[rows], np.minimum(y, 1), weight, fold[rows], options.seed)
    perceptron = np.take_along_axis(perceptrons.predict(x), fold[None], axis=0)[0]
    mean = np.clip(np.mean(members, axis=0)[rows], 0, 1)
    difference = perceptron[rows] - mean
    share = float(np.clip(weight @ (difference * (y - mean)) / (weight @ difference**2 + 1e-9), *_PERCEPTRON_SHARES))

    expires = history.end + min(_REFIT_AFTER, int(_REFIT_GROWTH * distinct_hours * HOUR))
    out_of_fold = _combine(members, perceptron, share).astype(np.float16)
    return WeatherCurve(scaler, np.array(readouts), perceptrons, share, expires, as_of, out_of_fold)


def _apply(parts: list[Floats], weights: Floats) -> Floats:
    """A readout's product with the parts, as if they were joined along their last axis, which would cost more."""
    pieces = np.split(weights, np.cumsum([part.shape[-1] for part in parts[:-1]]))
    total: Floats = np.sum([part @ piece for part, piece in zip(parts, pieces, strict=True)], axis=0)
    return total


def _combine(members: Sequence[Floats], perceptron: Floats, share: float) -> Floats:
    """(2, hour, vintage): the estimate, and the disagreement among those that make it up."""
    value = (1 - share) * np.mean(members, axis=0) + share * perceptron
    return np.array([value, np.std([*members, perceptron], axis=0)])


def _width(series: Series) -> int:
    """Hours in a vintage: the horizon, and context on both sides."""
    return 2 * _CONTEXT_HOURS + -(-series.horizon // HOUR)


def _first_hour(as_of: Integers) -> Integers:
    return as_of // HOUR - _CONTEXT_HOURS


def _hours(vintages: Floats, as_of: Integers) -> Integers:
    """(hour, vintage): Unix hours."""
    return np.arange(len(vintages))[:, None] + _first_hour(as_of)


def _hourly_means(history: ScreenedSteps, target: Floats, hours: Integers) -> Floats:
    known, first = ~np.isnan(target), history.start // HOUR
    slots, size = history.times[known] // HOUR - first, history.end // HOUR - first + 2  # the last slot stays empty
    counts = np.bincount(slots, minlength=size)
    means = np.where(counts, np.bincount(slots, target[known], size) / np.maximum(counts, 1), np.nan)
    return means[np.where((hours >= first) & (hours - first < size), hours - first, -1)].astype(np.float32)
