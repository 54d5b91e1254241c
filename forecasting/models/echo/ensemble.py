"""The weather as the ensemble sees it: pairs of reservoirs that run along it, one forward in time and one backward."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from forecasting.arrays import Floats, Integers, Snapshot
from forecasting.durations import DAY, HOUR
from forecasting.models.echo.estimates import fill_holes
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.memory import harmonics
from forecasting.models.reservoir import Reservoir, recurrent_weights

_YEAR = 365.25 * DAY
_CONNECTIVITY, _SPECTRAL_RADIUS, _SLOWEST_LEAK, _BIAS = 0.15, 0.5, 0.2, 1.5
_SHIFTS = (-3, -2, -1, 1, 2, 3)  # hours


class Member(NamedTuple):
    """Members differ on purpose: their mean errs less than any of them, whatever the site."""

    input_size: float  # small gives a smooth curve, large a detailed one
    season: float  # weight of the time of year
    neighbours: float  # weight of their speeds
    half_life: int  # of a reading's weight in training


MEMBERS = (Member(0.35, 0.3, 0.0, 365 * DAY), Member(0.6, 0.15, 0.15, 60 * DAY), Member(1.0, 0.3, 0.1, 365 * DAY))


def member(number: int) -> Member:
    return MEMBERS[number % len(MEMBERS)]


class Wind:
    """Views of the weather as inputs, each (hour, view, channel). Their sizes set how much each counts."""

    def __init__(self, seen: Floats, hours: Integers, scaling: Snapshot) -> None:
        seen, count = fill_holes(seen), len(scaling["speeds"])
        self._speeds = np.nan_to_num(np.clip((seen[..., :count] - scaling["centre"]) / scaling["spread"], -6, 6))
        sine, cosine = np.split(np.nan_to_num(seen[..., count:-1]), 2, axis=-1)
        # A site without weather of its own takes its first neighbour's for it.
        speeds, directions = (max(1, sum("/" not in n for n in scaling[kind])) for kind in ("speeds", "directions"))
        self._speed, self._other_speeds = self._speeds[..., :1], self._speeds[..., speeds:]
        self._direction = 1.5 * _join(sine[..., :1], cosine[..., :1])
        self._other_directions = _join(sine[..., directions:], cosine[..., directions:])
        shear = self._speeds[..., 1:speeds] - self._speed
        veer = 0.3 * _join(sine[..., 1:directions], cosine[..., 1:directions])
        self._own = _join(self._speed, self._direction, shear, veer, 0.5 * harmonics(hours * HOUR, 1))
        angle = (hours * HOUR % _YEAR * (2 * np.pi / _YEAR)).astype(np.float32)
        self._season = np.stack([np.sin(angle), np.cos(angle)], axis=-1) * scaling["seasonal"]
        rough_power = 2 * np.tanh(0.8 * self._speeds)
        self._direct = _join(rough_power, _smooth(rough_power, 2))

    def states(self, options: EchoOptions, number: int) -> list[Floats]:
        """What a member's readout sees: both reservoirs, and each speed through a rough power curve."""
        kind = member(number)
        inputs = kind.input_size * _join(self._own, self._season * kind.season, self._other_speeds * kind.neighbours)
        forward, backward = (_reservoir(options, 2 * number + side, inputs.shape[2]) for side in (0, 1))
        return [forward.run(inputs), backward.run(inputs[::-1])[::-1], self._direct]

    def surroundings(self) -> Floats:
        """What the network sees, which has no memory: each hour's weather beside that of the hours around."""
        hours = np.arange(len(self._speed))
        shifted = [0.5 * self._speed[np.clip(hours + shift, 0, len(hours) - 1)] for shift in _SHIFTS]
        around = [_smooth(self._speed, 4), 0.4 * _smooth(self._speeds, 1.5), 0.7 * _smooth(self._direction, 2)]
        others = [0.12 * self._other_speeds, 0.2 * self._other_directions]
        return _join(self._own, 0.3 * self._season, 0.5 * self._direction * self._speed, *shifted, *around, *others)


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
