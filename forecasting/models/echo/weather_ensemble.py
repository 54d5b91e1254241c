"""Weather vintages as inputs, and the pairs of reservoirs that run along them, one forward in time and one backward."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR
from forecasting.models.daily_cycle import daily_harmonics
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.reservoir import Reservoir, recurrent_weights
from forecasting.models.sources.estimates import fill_holes
from forecasting.models.sources.generic_curve import density_factor
from forecasting.readings.feeds import kind
from forecasting.readings.vintages import Columns, Vintages

_YEAR = 365.25 * DAY
_CONNECTIVITY, _SPECTRAL_RADIUS, _SLOWEST_LEAK, _BIAS = 0.15, 0.5, 0.2, 1.5
_MAX_DEVIATIONS = 6  # of a standardised speed

# Input scaling, beside 1 for the main speed and the shear: how much detail the curve can show along each input.
_DIRECTION_SCALING = 1.5  # wakes and terrain change within a few tens of degrees
_VEER_SCALING = 0.3  # directions at other heights mostly repeat the first
_TIME_OF_DAY_SCALING = 0.5
_RUN_CHANGE_SCALING = 0.5
_AIR_SCALING = 0.1  # temperature, pressure and humidity move with the season, and would mislead a young site
_AIR_DEPARTURE_SCALING, _AIR_HOURS = 0.5, 8  # from their mean over so many hours around
# The perceptron's inputs are scaled by how much each is trusted, since its weight decay is the same for all.
_SEASON_SCALING, _SPEED_BY_DIRECTION_SCALING = 0.3, 0.5
_NEIGHBOUR_SPEED_SCALING, _NEIGHBOUR_DIRECTION_SCALING = 0.12, 0.2
_SHIFTED_SPEED_SCALING, _SHIFTS = 0.5, (-3, -2, -1, 1, 2, 3)  # hours
_SMOOTHED_SPEEDS_SCALING, _SMOOTHED_DIRECTION_SCALING = 0.4, 0.7
# Widths in hours of the smoothing that forgives a run's errors in timing: the wider, the more of the whole front.
_FRONT_HOURS, _SPEEDS_HOURS, _DIRECTION_HOURS, _CURVE_HOURS = 4, 1.5, 2, 2
_CURVE_SLOPE, _CURVE_SCALE = 0.8, 2  # of a rough power curve, which rises over about three deviations of the speed


class Member(NamedTuple):
    """Members differ on purpose: their mean errs less than any of them, whatever the site."""

    input_scaling: float  # small gives a smooth curve, large a detailed one
    season_scaling: float
    neighbour_scaling: float
    half_life: int  # of a reading's weight in training


MEMBERS = (Member(0.35, 0.3, 0.0, 365 * DAY), Member(0.6, 0.15, 0.15, 60 * DAY), Member(1.0, 0.3, 0.1, 365 * DAY))


def member(number: int) -> Member:
    return MEMBERS[number % len(MEMBERS)]


@dataclass(frozen=True)
class WeatherScaler:
    """Which of a feed's columns are used, and how they are standardised."""

    columns: Columns
    mean: Floats  # (each speed, and then each column of the air,)
    deviation: Floats
    seasonal: bool  # the time of year is an input

    @classmethod
    def fit(cls, columns: Columns, vintages: Vintages, cells: Mask, seasonal: bool) -> Self:
        present = np.ma.masked_invalid(np.hstack([vintages.speeds[cells], vintages.air[cells]]))
        mean, deviation = present.mean(axis=0).filled(0), np.maximum(present.std(axis=0).filled(1), 0.1)
        return cls(columns, mean.astype(np.float32), deviation.astype(np.float32), seasonal)

    def standardise(self, values: Floats) -> Floats:
        """The last axis holds all the speeds and the air, or the first few of them."""
        count = values.shape[-1]
        return np.clip((values - self.mean[:count]) / self.deviation[:count], -_MAX_DEVIATIONS, _MAX_DEVIATIONS)


class WeatherInputs:
    """Each input is (hour, vintage, channel)."""

    def __init__(self, vintages: Vintages, hours: Integers, scaler: WeatherScaler) -> None:
        columns, standard = scaler.columns, _standardised(vintages, scaler)
        self._speeds, air = np.split(standard, [len(columns.speeds)], axis=-1)
        sine, cosine = (np.nan_to_num(fill_holes(part)) for part in (vintages.sines, vintages.cosines))
        # A site without weather of its own takes its first neighbour's for it.
        speeds, directions = (max(1, sum("/" not in n for n in each)) for each in (columns.speeds, columns.directions))
        self._speed, self._neighbour_speeds = self._speeds[..., :1], self._speeds[..., speeds:]
        self._direction = _DIRECTION_SCALING * _join(sine[..., :1], cosine[..., :1])
        self._neighbour_directions = _join(sine[..., directions:], cosine[..., directions:])
        shear = self._speeds[..., 1:speeds] - self._speed
        veer = _VEER_SCALING * _join(sine[..., 1:directions], cosine[..., 1:directions])
        time_of_day = _TIME_OF_DAY_SCALING * daily_harmonics(hours * HOUR, 1)
        # How the air departs from that of the hours around tells of its stability, and of fronts.
        air = _join(_AIR_SCALING * air, _AIR_DEPARTURE_SCALING * (air - _smooth(air, _AIR_HOURS)))
        run_change = _RUN_CHANGE_SCALING * vintages.run_change[..., None] / scaler.deviation[0]
        self._own = _join(self._speed, self._direction, shear, veer, time_of_day, air, run_change)
        angle = (hours * HOUR % _YEAR * (2 * np.pi / _YEAR)).astype(np.float32)
        self._season = np.stack([np.sin(angle), np.cos(angle)], axis=-1) * scaler.seasonal
        rough_curve = _CURVE_SCALE * np.tanh(_CURVE_SLOPE * self._speeds)
        self._rough_curves = _join(rough_curve, _smooth(rough_curve, _CURVE_HOURS))

    def readout_features(self, options: EchoOptions, number: int) -> list[Floats]:
        """For a member's readout: the states of both its reservoirs, and a rough power curve of each speed."""
        own = member(number)
        inputs = _join(self._own, self._season * own.season_scaling, self._neighbour_speeds * own.neighbour_scaling)
        inputs *= own.input_scaling
        forward, backward = (_reservoir(options, 2 * number + side, inputs.shape[2]) for side in (0, 1))
        return [forward.run(inputs), backward.run(inputs[::-1])[::-1], self._rough_curves]

    def perceptron_features(self) -> Floats:
        """It has no memory, so each hour's weather stands beside that of the hours around."""
        hours = np.arange(len(self._speed))
        return _join(
            self._own,
            _SEASON_SCALING * self._season,
            _SPEED_BY_DIRECTION_SCALING * self._direction * self._speed,
            *(_SHIFTED_SPEED_SCALING * self._speed[np.clip(hours + shift, 0, len(hours) - 1)] for shift in _SHIFTS),
            _smooth(self._speed, _FRONT_HOURS),
            _SMOOTHED_SPEEDS_SCALING * _smooth(self._speeds, _SPEEDS_HOURS),
            _SMOOTHED_DIRECTION_SCALING * _smooth(self._direction, _DIRECTION_HOURS),
            _NEIGHBOUR_SPEED_SCALING * self._neighbour_speeds,
            _NEIGHBOUR_DIRECTION_SCALING * self._neighbour_directions,
        )


def _standardised(vintages: Vintages, scaler: WeatherScaler) -> Floats:
    """The speeds, allowing for the air's density, and then the air."""
    speeds, air = fill_holes(vintages.speeds), fill_holes(vintages.air)
    kinds = [kind(name) for name in scaler.columns.air]
    if "temperature" in kinds:
        speeds = speeds * density_factor(air[..., [kinds.index("temperature")]])
    return np.nan_to_num(scaler.standardise(_join(speeds, air)))


def _join(*parts: Floats) -> Floats:
    return np.concatenate(parts, axis=-1, dtype=np.float32)


def _smooth(values: Floats, hours: float) -> Floats:
    smooth: Floats = gaussian_filter1d(values, hours, axis=0, mode="nearest")
    return smooth


@lru_cache(maxsize=256)
def _reservoir(options: EchoOptions, number: int, inputs: int) -> Reservoir:
    rng, neurons = np.random.default_rng([options.seed, 2, number]), options.weather_neurons
    bias = rng.uniform(-_BIAS, _BIAS, neurons).astype(np.float32)
    weights = rng.standard_normal((inputs, neurons), np.float32)
    recurrent = recurrent_weights(neurons, _CONNECTIVITY, _SPECTRAL_RADIUS, options.seed + number)
    return Reservoir(recurrent, weights, bias, np.geomspace(_SLOWEST_LEAK, 1, neurons, dtype=np.float32))
