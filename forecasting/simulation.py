"""An invented wind farm and its weather forecasts, for the demo and for tests.

Every value is a function of the seed and the time alone, so spans asked for separately join up exactly.
"""

from dataclasses import dataclass

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.steps import Steps
from forecasting.weather import Weather

RUN_EVERY = 6 * HOUR
_SAMPLE = 5 * MINUTE  # a step is the mean of samples about this far apart
# (seconds between independent values, m/s). Weather runs know the fronts, and none of the local wind.
_FRONTS = ((4 * DAY, 1.7), (31 * HOUR, 2.3), (11 * HOUR, 1.4))
_LOCAL = ((5 * HOUR, 0.55), (100 * MINUTE, 0.45), (35 * MINUTE, 0.35), (11 * MINUTE, 0.3))


@dataclass(frozen=True)
class SimulatedFarm:
    seed: int = 0
    capacity: float = 30.0  # MW
    mean_speed: float = 8.0  # m/s
    run_length: int = 48 * HOUR

    def steps(self, start: int, end: int, step: int = 30 * MINUTE) -> Steps:
        """Clean readings of power, wind_speed and wind_direction. `start` and `end` are multiples of `step`."""
        starts, count = np.arange(start, end, step), max(step // _SAMPLE, 1)
        samples = starts[:, None] + (2 * np.arange(count) + 1) * step // (2 * count)  # (step, sample)
        speed = _positive(self._regional_speed(samples) + self._noise("local", samples, _LOCAL))
        wakes = 1 - 0.05 * np.cos(np.radians(self._direction(samples))) ** 2
        power = self.capacity * _power_curve(speed * wakes).mean(axis=1)
        anemometer = speed.mean(axis=1) * (1 + self._noise("anemometer", starts, ((MINUTE, 0.02),)))
        vane = self._direction(starts + step // 2) + self._noise("vane", starts, ((HOUR, 6.0), (MINUTE, 3.0)))
        return Steps(start, end, step, {"power": power, "wind_speed": anemometer, "wind_direction": vane % 360})

    def weather(self, start: int, end: int) -> Weather:
        """The hourly runs issued from `start` until before `end`, one every 6 h. Their error grows with the lead."""
        runs = np.arange(-(-start // RUN_EVERY) * RUN_EVERY, end, RUN_EVERY)
        leads = np.arange(0, self.run_length + 1, HOUR)
        issued, lead = np.repeat(runs, len(leads)), np.tile(leads, len(runs))
        times = issued + lead
        # Each run reads its error from its own stretch of the noise.
        error = self._noise("run", issued * 40 + lead, ((9 * HOUR, 1.0),)) * (0.45 + 0.3 * lead / DAY)
        speed = 0.9 * _positive(self._regional_speed(times) + error)
        direction = (self._direction(times) + 12 * error) % 360
        return Weather(issued, times, {"wind_speed": speed, "wind_direction": direction})

    def _regional_speed(self, times: Integers) -> Floats:
        sea_breeze = 1.1 * np.cos(2 * np.pi * (times % DAY - 15 * HOUR) / DAY)
        return np.asarray(self.mean_speed + sea_breeze + self._noise("fronts", times, _FRONTS))

    def _direction(self, times: Integers) -> Floats:
        return 240 + self._noise("direction", times, ((3 * DAY, 50.0), (14 * HOUR, 25.0)))

    def _noise(self, name: str, times: Integers, scales: tuple[tuple[int, float], ...]) -> Floats:
        """A sum of smooth curves, each through Gaussian values of one spacing and deviation."""
        keys = np.random.SeedSequence([self.seed, *name.encode()]).generate_state(len(scales), np.uint64)
        total = np.zeros(times.shape)
        for key, (spacing, deviation) in zip(keys, scales, strict=True):
            knot, past = np.divmod(times, spacing)
            share = (1 - np.cos(np.pi * past / spacing)) / 2
            total += deviation * ((1 - share) * _gaussian(key, knot) + share * _gaussian(key, knot + 1))
        return total


def _gaussian(key: np.uint64, index: Integers) -> Floats:
    """The value at each index of an endless Gaussian sequence: SplitMix64, then Box-Muller."""
    bits = index.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + key
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    radius, turn = ((bits >> np.uint64(32)) + 0.5) / 2**32, (bits & np.uint64(0xFFFFFFFF)) / 2**32
    return np.asarray(np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn))


def _positive(speed: Floats) -> Floats:
    return np.asarray(np.logaddexp(0, speed))


def _power_curve(speed: Floats) -> Floats:
    """Share of capacity: nothing below 3 m/s, all of it from 13 m/s, and turbines shutting down around 25 m/s."""
    rise = np.clip((speed - 3) / 10, 0, 1) ** 1.3
    return np.asarray(rise**2 * (3 - 2 * rise) * np.clip((26 - speed) / 2, 0, 1))
