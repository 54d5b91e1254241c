"""How a site's readings and weather normally move from one hour to the next."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.models.daily_cycle import daily_harmonics
from forecasting.readings.feeds import feeds
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.watch.hours import WIND, hourly_shares, hourly_wind, shifted, watched_feed, with_lags
from forecasting.watch.student import FREEDOM, fit_student, log_density
from forecasting.weather import Weather

_MIN_HOURS, _MAX_HOURS = 21 * 24, 365 * 24  # to learn from
_HALF_TRUSTED = 10 * 24  # hours: what a young site has shown is not all that it does
_RIDGE = 0.1
_LEAST_SCATTER = 0.01  # of a weather channel, which may be constant
_IDLE, _FULL = 0.003, 0.98  # of the ceiling. An idle farm looks the same whatever is wrong
_SPEED_BINS = np.array([0, 2, 4, 6, 8, 10, 13, 17, 25])  # m/s


@dataclass(frozen=True)
class ReadingDynamics:
    """How the readings move, given the two hours before and what some input suggests of them."""

    suggestion: Floats  # weights that give the share of the ceiling from the input's features
    regression: Floats  # see `fit_student`
    hours: int  # that it was fitted to

    @classmethod
    def fit(cls, features: Floats, lagged: Floats) -> Self | None:
        """`features` is (hour, feature), of the input. `lagged` (3, hour) holds each share and the two before it."""
        if (rows := _complete(features, lagged[0])) is None:
            return None
        suggestion = _least_squares(features[rows], lagged[0][rows])
        terms, values = _reading_terms(lagged, features @ suggestion)
        if (rows := _complete(terms, values)) is None:
            return None
        return cls(suggestion, fit_student(terms[rows], values[rows]), len(rows))

    def log_density(self, features: Floats, lagged: Floats) -> Floats:
        """Of each hour's share. Both arguments may have more axes before that of the hours."""
        terms, values = _reading_terms(lagged, features @ self.suggestion)
        share = np.clip(lagged[0], _IDLE, _FULL)
        return np.asarray(log_density(self.regression, terms, values) - np.log(share * (1 - share)) / 2)


@dataclass(frozen=True)
class WindDynamics:
    """How the predicted wind moves, given the hour before and the time of day."""

    weights: Floats
    precision: Floats  # of the errors
    strong_speed: float  # m/s, passed in one hour of ten

    @classmethod
    def fit(cls, wind: Floats, hours: Integers) -> Self | None:
        features, values = _wind_terms(wind, hours)
        if (rows := _complete(features, values.sum(axis=-1))) is None:
            return None
        weights = _least_squares(features[rows], values[rows])
        scatter = np.cov((values - features @ weights)[rows].T) + _LEAST_SCATTER**2 * np.eye(WIND)
        return cls(weights, np.linalg.inv(scatter), float(np.quantile(wind[rows, 0], 0.9)))

    def log_density(self, wind: Floats, hours: Integers) -> Floats:
        """Of each hour's weather, up to a constant. It is Student's t."""
        features, values = _wind_terms(wind, hours)
        error = values - features @ self.weights
        square = (error @ self.precision * error).sum(axis=-1)
        return np.asarray(-(FREEDOM + WIND) / 2 * np.log1p(square / (FREEDOM - 2)))


@dataclass(frozen=True)
class AnomalyBaseline:
    """Each part is None until there is enough to learn it."""

    feed: str  # the one that is watched
    wind_columns: list[str]
    by_time_of_day: ReadingDynamics | None  # on `daily_features`
    by_weather: ReadingDynamics | None  # on `weather_features`
    wind: WindDynamics | None

    @classmethod
    def fit(cls, series: Series, screened: ScreenedSteps, weather: Weather) -> Self:
        hours = np.arange(screened.start // HOUR, screened.end // HOUR)[-_MAX_HOURS:]
        lagged, (feed, columns) = with_lags(hourly_shares(screened, series, hours)), watched_feed(weather, series)
        wind = hourly_wind(runs_of(feed, weather, series), columns, hours, screened.end)
        return cls(
            feed,
            columns,
            ReadingDynamics.fit(daily_features(hours), lagged),
            ReadingDynamics.fit(weather_features(wind, hours), lagged),
            WindDynamics.fit(wind, hours),
        )

    def expected_shares(self, series: Series, weather: Weather, hours: Integers, known_at: int) -> Floats:
        """Of the ceiling in consecutive Unix hours, by the weather alone; NaN where it cannot tell."""
        if not self.by_weather:
            return np.full(len(hours), np.nan)
        wind = hourly_wind(runs_of(self.feed, weather, series), self.wind_columns, hours, known_at)
        return weather_features(wind, hours) @ self.by_weather.suggestion

    @property
    def trust(self) -> float:
        """From 0 to 1: how much of what the densities show should be believed."""
        dynamics = self.by_weather or self.by_time_of_day
        return dynamics.hours / (dynamics.hours + _HALF_TRUSTED) if dynamics else 0.0


def runs_of(feed: str, weather: Weather, series: Series) -> Weather:
    found = feeds(weather, series)
    return found[feed].runs if feed in found else Weather()


def _complete(features: Floats, values: Floats) -> Integers | None:
    rows = np.flatnonzero(~np.isnan(features.sum(axis=-1) + values))
    return rows if len(rows) >= _MIN_HOURS else None


def _least_squares(features: Floats, values: Floats) -> Floats:
    return np.linalg.solve(features.T @ features + _RIDGE * np.eye(features.shape[1]), features.T @ values)


def _stack(*parts: Floats | float) -> Floats:
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def daily_features(hours: Integers) -> Floats:
    sine, second_sine, cosine, second_cosine = np.moveaxis(daily_harmonics(hours * HOUR, 2), -1, 0)
    return _stack(1.0, sine, cosine, second_sine, second_cosine)


def weather_features(wind: Floats, hours: Integers) -> Floats:
    """Each hour's alone, and not the model's weather curve: the watch must work with any model, or none."""
    speed, other, sine, cosine = np.moveaxis(wind, -1, 0)
    rises = np.moveaxis(np.clip((speed[..., None] - _SPEED_BINS[:-1]) / np.diff(_SPEED_BINS), 0, 1), -1, 0)
    turning = [sine, cosine, 2 * sine * cosine, cosine**2 - sine**2, *daily_features(hours).T[1:3]]
    rough = np.tanh((speed / 8) ** 2)
    return _stack(1, *rises, np.tanh((other / 6) ** 2), *(t * size for t in turning for size in (rough, rough**2)))


def _angle(shares: Floats) -> Floats:
    """On this scale, an hour's change is of much the same size at any level."""
    return np.arcsin(np.sqrt(np.clip(shares, 0, 1)))


def _reading_terms(lagged: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    (now, last, before), suggested = _angle(lagged), _angle(estimate)
    error = last - shifted(suggested, 1)
    around = (shifted(suggested, lag) for lag in (-1, 1, 2))
    features = _stack(
        1, last, before, last**2, last**3, suggested, suggested**2, *around, np.abs(error), error * np.abs(error)
    )
    return features, np.where(lagged[0] > _IDLE, now, np.nan)


def _wind_terms(wind: Floats, hours: Integers) -> tuple[Floats, Floats]:
    """Speeds as logs, so that the shear between two heights, which follows the sun, is a difference."""
    values = np.column_stack([np.log1p(wind[:, :2]), wind[:, :1] * wind[:, 2:] / 5])
    return _stack(*np.moveaxis(daily_features(hours), -1, 0), *shifted(values, 1, 0).T), values
