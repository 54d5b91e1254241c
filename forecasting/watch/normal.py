"""How a site's readings and weather normally move from one hour to the next."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from forecasting.arrays import Floats, Integers, Snapshot
from forecasting.durations import DAY, HOUR
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.watch.hours import WIND, hourly_shares, hourly_wind, shifted, wind_columns, with_lags
from forecasting.watch.student import FREEDOM, fit_student, log_density
from forecasting.weather import Weather

_MIN_HOURS, _MAX_HOURS = 21 * 24, 365 * 24  # to learn from
_HALF_TRUSTED = 10 * 24  # hours: what a young site has shown is not all that it does
_RIDGE = 0.1
_LEAST_SCATTER = 0.01  # of a weather channel, which may be constant
_IDLE, _FULL = 0.003, 0.98  # of the ceiling. An idle farm looks the same whatever is wrong
_KNOTS = np.array([0, 2, 4, 6, 8, 10, 13, 17, 25])  # m/s


@dataclass(frozen=True)
class Normal:
    """Each part is absent until there is enough to learn it. Arrays end in an axis of hours, then of channels."""

    learned: Snapshot

    @property
    def trust(self) -> float:
        """From 0 to 1: how much of what the densities show should be believed."""
        return float(self.learned.get("trust", 0))

    @classmethod
    def fit(cls, series: Series, screened: Steps, weather: Weather) -> Self:
        hours = np.arange(screened.start // HOUR, screened.end // HOUR)[-_MAX_HOURS:]
        shares, columns = hourly_shares(screened, series, hours), wind_columns(weather)
        wind, learned = hourly_wind(weather, columns, hours, screened.end), Snapshot(columns=columns)
        normal, lagged = cls(learned), with_lags(shares)

        for name, features in (("profile", _daily(hours)), ("curve", _curve_features(wind, hours))):
            if (rows := _complete(features, shares)) is not None:
                learned[name] = _least_squares(features[rows], shares[rows])
        for name, estimate in (("alone", normal.profile(hours)), ("with_weather", normal.estimate(wind, hours))):
            features, values = _reading_terms(lagged, estimate)
            if (rows := _complete(features, values)) is not None:
                learned[name] = fit_student(features[rows], values[rows])
                learned["trust"] = len(rows) / (len(rows) + _HALF_TRUSTED)

        features, values = _wind_terms(wind, hours)
        if (rows := _complete(features, values.sum(axis=-1))) is not None:
            learned["wind"] = _least_squares(features[rows], values[rows])
            scatter = np.cov((values - features @ learned["wind"])[rows].T) + _LEAST_SCATTER**2 * np.eye(WIND)
            learned["wind_precision"] = np.linalg.inv(scatter)
            learned["strong_wind"] = float(np.quantile(wind[rows, 0], 0.9))
        return normal

    def profile(self, hours: Integers) -> Floats:
        """The share that the time of day suggests."""
        return self._read("profile", _daily(hours))

    def estimate(self, wind: Floats, hours: Integers) -> Floats:
        """The share that the weather suggests."""
        return self._read("curve", _curve_features(wind, hours))

    def readings_density(self, lagged: Floats, estimate: Floats, part: str) -> Floats:
        """Of each hour's share, as a log. `lagged` (3, ...) holds it and the two before it.

        `part` is "with_weather" for an `estimate` from the weather, and "alone" for one from the profile.
        """
        if part not in self.learned:
            return np.full(np.broadcast_shapes(lagged.shape[1:], estimate.shape), np.nan)
        features, values = _reading_terms(lagged, estimate)
        share = np.clip(lagged[0], _IDLE, _FULL)
        return np.asarray(log_density(self.learned[part], features, values) - np.log(share * (1 - share)) / 2)

    def wind_density(self, wind: Floats, hours: Integers) -> Floats:
        """Of each hour's weather given the hour before, as a log, up to a constant. It is Student's t."""
        features, values = _wind_terms(wind, hours)
        error = values - features @ self.learned["wind"]
        square = (error @ self.learned["wind_precision"] * error).sum(axis=-1)
        return np.asarray(-(FREEDOM + WIND) / 2 * np.log1p(square / (FREEDOM - 2)))

    def _read(self, part: str, features: Floats) -> Floats:
        return features @ self.learned[part] if part in self.learned else np.full(features.shape[:-1], np.nan)


def _complete(features: Floats, values: Floats) -> Integers | None:
    rows = np.flatnonzero(~np.isnan(features.sum(axis=-1) + values))
    return rows if len(rows) >= _MIN_HOURS else None


def _least_squares(features: Floats, values: Floats) -> Floats:
    return np.linalg.solve(features.T @ features + _RIDGE * np.eye(features.shape[1]), features.T @ values)


def _stack(*parts: Floats | float) -> Floats:
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def _daily(hours: Integers) -> Floats:
    angle = hours * HOUR % DAY * (2 * np.pi / DAY)
    return _stack(1, np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle))


def _curve_features(wind: Floats, hours: Integers) -> Floats:
    speed, other, sine, cosine = np.moveaxis(wind, -1, 0)
    rises = np.moveaxis(np.clip((speed[..., None] - _KNOTS[:-1]) / np.diff(_KNOTS), 0, 1), -1, 0)
    turning = [sine, cosine, 2 * sine * cosine, cosine**2 - sine**2, *_daily(hours).T[1:3]]
    rough = np.tanh((speed / 8) ** 2)
    return _stack(1, *rises, np.tanh((other / 6) ** 2), *(t * size for t in turning for size in (rough, rough**2)))


def _angle(shares: Floats) -> Floats:
    """On this scale, an hour's change is of much the same size at any level."""
    return np.arcsin(np.sqrt(np.clip(shares, 0, 1)))


def _reading_terms(lagged: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    (now, last, before), said = _angle(lagged), _angle(estimate)
    error = last - shifted(said, 1)
    around = (shifted(said, lag) for lag in (-1, 1, 2))
    features = _stack(1, last, before, last**2, last**3, said, said**2, *around, np.abs(error), error * np.abs(error))
    return features, np.where(lagged[0] > _IDLE, now, np.nan)


def _wind_terms(wind: Floats, hours: Integers) -> tuple[Floats, Floats]:
    """Speeds as logs, so that the shear between two heights, which follows the sun, is a difference."""
    values = np.column_stack([np.log1p(wind[:, :2]), wind[:, :1] * wind[:, 2:] / 5])
    return _stack(*np.moveaxis(_daily(hours), -1, 0), *shifted(values, 1, 0).T), values
