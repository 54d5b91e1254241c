"""What the model remembers of the readings: the measurement reservoir, the last half day, and slow states."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers, Snapshot
from forecasting.durations import DAY, HOUR
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.smoothing import running_mean
from forecasting.models.lags import NEVER, carry_forward, windows
from forecasting.models.reservoir import Reservoir, recurrent_weights
from forecasting.readings.screen import FREE, UNAVAILABLE
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import CONTEXT

_SENSORS = ("power", "wind_speed", "wind_direction", "temperature", "pressure")
_MAX_SENSORS = 24
_FADE = 12 * HOUR  # a silent sensor's last value fades to its mean
_PERSISTENCE = 9 * HOUR  # over which the last reading's departure from the mean falls to 1/e
_MEAN_MEMORIES = (6 * HOUR, 2 * DAY, 8 * DAY, 25 * DAY)
_CYCLE_MEMORIES = (2 * DAY, 8 * DAY)
_GUST_MEMORIES = (2 * HOUR, DAY)
_SENSOR_MEMORIES = (2 * HOUR, 12 * HOUR)


class State(NamedTuple):
    """Each is (step, ...). The target is what the farm could have produced, over the scale."""

    neurons: Floats
    recent: Floats  # the target since CONTEXT ago, gaps bridged
    held: Floats  # the last value of the target and each sensor
    ages: Floats  # of those, in steps
    shortfall: Floats  # what standing turbines cost in the last step
    closing: Floats  # how far the last step ended above its mean
    means: Floats  # of the target
    cycles: Floats  # running amplitudes of the sine and cosine of two daily harmonics
    gusts: Floats  # running sizes of the target's change from step to step
    sensor_means: Floats


def harmonics(times: Integers, count: int) -> Floats:
    """(..., 2 * count): the sines, then the cosines, of the daily harmonics."""
    angles = (times % DAY * (2 * np.pi / DAY)).astype(np.float32)[..., None] * np.arange(1, count + 1, dtype=np.float32)
    return np.concatenate([np.sin(angles), np.cos(angles)], axis=-1)


class Memory:
    def __init__(self, series: Series, options: EchoOptions, scaling: Snapshot) -> None:
        self._series, self._options = series, options
        self._sensors: list[str] = scaling["sensors"]
        self._centre, self._spread = scaling["centre"], scaling["spread"]
        self.mean = float(self._centre[0])
        sensors = len(self._centre) - 1
        self._reservoir = _reservoir(options, series.step, sensors)
        sizes = [options.neurons, max(CONTEXT // series.step, options.lags), sensors + 1, sensors + 1, 1, 1]
        sizes += [len(_MEAN_MEMORIES), 4 * len(_CYCLE_MEMORIES), len(_GUST_MEMORIES), len(_SENSOR_MEMORIES) * sensors]
        ends = np.cumsum(sizes).tolist()
        self._parts = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        cycles, sensor_means = np.repeat(_CYCLE_MEMORIES, 4), np.repeat(_SENSOR_MEMORIES, sensors)
        self._memories = np.array([*_MEAN_MEMORIES, *cycles, *_GUST_MEMORIES, *sensor_means]) / series.step

    @staticmethod
    def learn_scaling(history: Steps, series: Series) -> Snapshot:
        """Which sensors to use: those that reported for most of the history, and of its last month."""
        wanted = ~np.isnan(history.column("potential"))
        last_month = np.flatnonzero(wanted)[-30 * DAY // series.step :]

        def reports(name: str) -> bool:
            seen = ~np.isnan(history.columns[name])
            return bool(min(seen[wanted].mean(), seen[last_month].mean()) > 0.5)

        names = [n for n in history.columns if n != series.target and n.rpartition("/")[2].startswith(_SENSORS)]
        sensors = [name for name in sorted(names, key=lambda n: ("/" in n, n)) if reports(name)][:_MAX_SENSORS]
        values = _channels(history, series, sensors)
        present = np.ma.masked_invalid(values)
        spread = np.maximum(present.std(axis=0).filled(1), 0.05)
        spread[0] = 1
        return {"sensors": sensors, "centre": present.mean(axis=0).filled(0), "spread": spread}

    def split(self, states: Floats) -> State:
        return State(*(states[..., part] for part in self._parts))

    def advance(self, state: Floats | None, steps: Steps) -> Floats:
        if state is None:
            state = np.zeros(self._parts[-1].stop, np.float32)
            self.split(state).ages[:] = NEVER
        before, states = self.split(state), np.empty((len(steps), len(state)), np.float32)
        after = self.split(states)
        readings = (_channels(steps, self._series, self._sensors) - self._centre) / self._spread
        held, ages = carry_forward(np.clip(readings, -4, 4).astype(np.float32), before.held, before.ages)
        bridged = held * np.exp(ages * (-steps.step / _FADE))
        target, sensors = bridged[:, :1], bridged[:, 1:]
        daily = harmonics(steps.times, 2)
        inputs = np.column_stack([target * 4, daily[:, ::2], sensors * 0.1])
        after.neurons[:] = self._reservoir.run_long(inputs, before.neurons)
        after.recent[:] = windows(before.recent, target[:, 0])
        after.held[:], after.ages[:] = held, ages
        held_back, scale = steps.column("held_back"), self._series.scale
        actual = steps.column(self._series.target) / scale
        missing = target[:, 0] + self.mean - actual
        after.shortfall[:, 0] = np.where((held_back == UNAVAILABLE) & (missing > 0), missing, 0)
        closing = np.clip(steps.column(f"closing_{self._series.target}"), 0, self._series.ceiling) / scale - actual
        after.closing[:, 0] = np.where((held_back == FREE) & ~np.isnan(closing), closing, 0)
        change = np.abs(target - after.recent[:, -2:-1])
        slow = [*[target] * len(_MEAN_MEMORIES), *[target * daily] * len(_CYCLE_MEMORIES)]
        slow += [*[change] * len(_GUST_MEMORIES), *[sensors] * len(_SENSOR_MEMORIES)]
        first = self._parts[-4].start
        states[:, first:] = running_mean(np.hstack(slow), self._memories, state[first:])
        return states

    def fading(self, state: State) -> Floats:
        """(step, lead): the last reading fading to the mean. The readout learns what to add to it."""
        kept = np.exp(np.arange(1, self._series.leads + 1, dtype=np.float32) * (-self._series.step / _PERSISTENCE))
        return np.asarray(self.mean + state.recent[:, -1:] * kept)

    def features(self, state: State, issued: Integers) -> Floats:
        """(step, feature) for the readout. Their sizes set how hard the ridge holds each back."""
        daily = harmonics(issued, 3)
        sine, cosine = daily[:, None, 0:2], daily[:, None, 3:5]
        cycles = state.cycles.reshape(len(issued), -1, 4)
        # Turned to the time of day, so that one weight per lead can continue the cycle.
        phases = [cycles[..., :2] * sine + cycles[..., 2:] * cosine, cycles[..., :2] * cosine - cycles[..., 2:] * sine]
        sensors = state.held[:, 1:] * np.exp(state.ages[:, 1:] * (-self._series.step / _FADE))
        trends = np.tile(sensors, len(_SENSOR_MEMORIES)) - state.sensor_means
        last = state.recent[:, -1:]
        parts = [
            state.neurons * 1.5,
            state.recent[:, -self._options.lags :] * 5,
            state.closing * 15,
            daily,
            state.means * 5,
            *(phase.reshape(len(issued), -1) * 15 for phase in phases),
            sensors * 0.1,
            trends,
            state.gusts * 2,
            last * daily[:, [0, 1, 3, 4]],
        ]
        return np.concatenate(parts, axis=1, dtype=np.float32)


def _channels(steps: Steps, series: Series, sensors: list[str]) -> Floats:
    channels = [steps.column("potential") / series.scale]
    for name in sensors:
        if name.rpartition("/")[2].startswith("wind_direction"):
            angle = np.radians(np.clip(steps.column(name), 0, 360))
            channels += [np.sin(angle), np.cos(angle)]
        else:
            channels.append(steps.column(name))
    return np.column_stack(channels)


@lru_cache(maxsize=32)
def _reservoir(options: EchoOptions, step: int, sensors: int) -> Reservoir:
    rng, neurons = np.random.default_rng([options.seed, 1]), options.neurons
    bias = rng.uniform(-0.5, 0.5, neurons).astype(np.float32)
    inputs = rng.uniform(-0.5, 0.5, (3 + sensors, neurons)).astype(np.float32)
    leak = np.geomspace(options.slowest_leak, options.fastest_leak, neurons, dtype=np.float32)
    return Reservoir(
        recurrent_weights(neurons, options.connectivity, options.spectral_radius, options.seed), inputs, bias, leak
    )
