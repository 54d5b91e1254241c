"""The reservoir that runs on a site's readings, the lags and running means beside it, and its readout's features."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.models.daily_cycle import daily_harmonics
from forecasting.models.echo.hyperparameters import EchoOptions
from forecasting.models.echo.smoothing import running_mean
from forecasting.models.lags import NEVER, carry_forward, windows
from forecasting.models.reservoir import Reservoir, recurrent_weights
from forecasting.readings.quantities import QUANTITIES
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.series import Series
from forecasting.weather import CONTEXT

_SENSORS = ("power", "wind_speed", "wind_direction", "temperature", "pressure")
_MAX_SENSORS = 24
_MAX_DEVIATIONS = 4  # a standardised input is clipped here, so that one wild value cannot saturate the neurons
_OPTIONS_STEP = 30 * MINUTE  # the leak rates are given for a step of this length, and the lags span at least such steps

# Time constants: after one, a value's weight has fallen to 1/e.
_GAP_DECAY = 12 * HOUR  # of a silent input's last value, towards its mean
_PERSISTENCE_DECAY = 9 * HOUR  # of the last reading, in the forecast that the readout corrects
_MEAN_DECAYS = (6 * HOUR, 2 * DAY, 8 * DAY, 25 * DAY)
_CYCLE_DECAYS = (2 * DAY, 8 * DAY)
_VARIABILITY_DECAYS = (2 * HOUR, DAY)
_SENSOR_DECAYS = (2 * HOUR, 12 * HOUR)

# Input scaling: how hard each input drives the neurons. The time of day has 1.
_TARGET_INPUT_SCALING = 4  # it varies by about a quarter, and should reach the bend of tanh
_SENSOR_INPUT_SCALING = 0.1  # they are standardised, many, and mostly repeat the target

# Feature scales. One ridge serves all features, so scaling one by s divides its own penalty by s squared.
_NEURON_SCALE = 1.5  # many and alike, so each is penalised more than a lag
_LAG_SCALE = 5  # the best predictors of the first leads
_MEAN_SCALE = 5  # the best predictors of the last leads
_CLOSING_SCALE = 15  # a few hundredths in size, yet it carries over almost whole into the next step
_CYCLE_SCALE = 15  # amplitudes of a few hundredths, which carry over from day to day
_SENSOR_SCALE = 0.1  # a sensor's value drifts with the season and misleads; its trend, at 1, does not
_VARIABILITY_SCALE = 2  # small in size, and it says little about the mean


@dataclass(frozen=True)
class InputScaler:
    """The reservoir's inputs: the target's potential, then each sensor, a direction as its sine and cosine."""

    sensors: list[str]
    mean: Floats  # (input,)
    deviation: Floats  # 1 for the target, which stays in units of the series' scale

    @classmethod
    def fit(cls, history: ScreenedSteps, series: Series) -> Self:
        """Takes the sensors that reported for most of the history, and for most of its last month."""
        wanted = history.has_potential
        last_month = np.flatnonzero(wanted)[-30 * DAY // series.step :]

        def reports(name: str) -> bool:
            present = ~np.isnan(history.columns[name])
            return bool(min(present[wanted].mean(), present[last_month].mean()) > 0.5)

        names = [n for n in history.columns if n != series.target and n.rpartition("/")[2].startswith(_SENSORS)]
        sensors = [name for name in sorted(names, key=lambda n: ("/" in n, n)) if reports(name)][:_MAX_SENSORS]
        inputs = np.ma.masked_invalid(_raw_inputs(history, series, sensors))
        deviation = np.maximum(inputs.std(axis=0).filled(1), 0.05)
        deviation[0] = 1
        return cls(sensors, inputs.mean(axis=0).filled(0), deviation)

    def transform(self, steps: ScreenedSteps, series: Series) -> Floats:
        """(step, input), with NaN where there is no value."""
        inputs = (_raw_inputs(steps, series, self.sensors) - self.mean) / self.deviation
        return np.asarray(np.clip(inputs, -_MAX_DEVIATIONS, _MAX_DEVIATIONS), np.float32)


class ReservoirState(NamedTuple):
    """Each is (step, ...). The target is the farm's potential over the series' scale, less its mean."""

    neurons: Floats
    lags: Floats  # the target since CONTEXT ago, oldest first, with gaps bridged
    last_inputs: Floats  # the last value of the target and of each sensor
    input_ages: Floats  # of those, in steps
    shortfall: Floats  # what standing turbines cost in the last step
    closing: Floats  # how far the last third of the last step lay above the step's mean
    means: Floats  # from here on, all are running means: of the target
    cycles: Floats  # of the target times two daily harmonics
    variability: Floats  # of the size of the target's change from step to step
    sensor_means: Floats


class MeasurementReservoir:
    def __init__(self, series: Series, options: EchoOptions, scaler: InputScaler) -> None:
        self._series, self._options, self._scaler = series, options, scaler
        self.target_mean = float(scaler.mean[0])
        sensors = len(scaler.mean) - 1
        self._reservoir = _reservoir(options, sensors, series.step)
        self._steps_per_lag = -(-_OPTIONS_STEP // series.step)
        lags = max(CONTEXT // series.step, options.lags * self._steps_per_lag)
        sizes = [options.neurons, lags, sensors + 1, sensors + 1, 1, 1]
        sizes += [len(_MEAN_DECAYS), 4 * len(_CYCLE_DECAYS), len(_VARIABILITY_DECAYS), len(_SENSOR_DECAYS) * sensors]
        ends = np.cumsum(sizes).tolist()
        self._parts = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        cycles, sensor_means = np.repeat(_CYCLE_DECAYS, 4), np.repeat(_SENSOR_DECAYS, sensors)
        self._decays = np.array([*_MEAN_DECAYS, *cycles, *_VARIABILITY_DECAYS, *sensor_means]) / series.step

    def split(self, states: Floats) -> ReservoirState:
        """The parts of flat states, which share their memory."""
        return ReservoirState(*(states[..., part] for part in self._parts))

    def advance(self, state: Floats | None, steps: ScreenedSteps) -> Floats:
        """(step, state size), from the flat state before the first step."""
        if state is None:
            state = np.zeros(self._parts[-1].stop, np.float32)
            self.split(state).input_ages[:] = NEVER
        before, states = self.split(state), np.empty((len(steps), len(state)), np.float32)
        after, scale = self.split(states), self._series.scale

        inputs, ages = carry_forward(self._scaler.transform(steps, self._series), before.last_inputs, before.input_ages)
        after.last_inputs[:], after.input_ages[:] = inputs, ages
        bridged = self._bridged(inputs, ages)
        target, sensors, daily = bridged[:, :1], bridged[:, 1:], daily_harmonics(steps.times, 2)
        scaled_inputs = np.column_stack(
            [target * _TARGET_INPUT_SCALING, daily[:, ::2], sensors * _SENSOR_INPUT_SCALING]
        )
        after.neurons[:] = self._reservoir.run_long(scaled_inputs, before.neurons)
        after.lags[:] = windows(before.lags, target[:, 0])

        readings = steps.readings / scale
        shortfall = target[:, 0] + self.target_mean - readings
        after.shortfall[:, 0] = np.where((steps.states == StepState.UNAVAILABLE) & (shortfall > 0), shortfall, 0)
        closing = np.clip(steps.column(f"closing_{steps.target}"), 0, self._series.ceiling) / scale - readings
        after.closing[:, 0] = np.where((steps.states == StepState.FREE) & ~np.isnan(closing), closing, 0)

        change = np.abs(target - after.lags[:, -2:-1])
        averaged = [*[target] * len(_MEAN_DECAYS), *[target * daily] * len(_CYCLE_DECAYS)]
        averaged += [*[change] * len(_VARIABILITY_DECAYS), *[sensors] * len(_SENSOR_DECAYS)]
        first = self._parts[ReservoirState._fields.index("means")].start
        states[:, first:] = running_mean(np.hstack(averaged), self._decays, state[first:])
        return states

    def damped_persistence(self, state: ReservoirState, leads: Integers) -> Floats:
        """(step, lead): the last reading decaying to the mean. The readout learns what to add to it."""
        kept = np.exp((leads + 1).astype(np.float32) * (-self._series.step / _PERSISTENCE_DECAY))
        return np.asarray(self.target_mean + state.lags[:, -1:] * kept)

    def features(self, state: ReservoirState, issued: Integers) -> Floats:
        """(step, feature), for the measurement readout."""
        daily = daily_harmonics(issued, 3)
        sine, cosine = daily[:, None, 0:2], daily[:, None, 3:5]
        cycles = state.cycles.reshape(len(issued), -1, 4)
        # Rotated to the time of day, so that one weight per lead can continue the cycle.
        phases = [cycles[..., :2] * sine + cycles[..., 2:] * cosine, cycles[..., :2] * cosine - cycles[..., 2:] * sine]
        sensors = self._bridged(state.last_inputs[:, 1:], state.input_ages[:, 1:])
        sensor_trends = np.tile(sensors, len(_SENSOR_DECAYS)) - state.sensor_means
        parts = [
            state.neurons * _NEURON_SCALE,
            self._lag_features(state.lags) * _LAG_SCALE,
            state.closing * _CLOSING_SCALE,
            daily,
            state.means * _MEAN_SCALE,
            *(phase.reshape(len(issued), -1) * _CYCLE_SCALE for phase in phases),
            sensors * _SENSOR_SCALE,
            sensor_trends,
            state.variability * _VARIABILITY_SCALE,
            state.lags[:, -1:] * daily[:, [0, 1, 3, 4]],  # a reading persists longer at some hours than at others
        ]
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def _lag_features(self, lags: Floats) -> Floats:
        """The last steps and, if they are short, the means of as many half-hours."""
        count, width = self._options.lags, self._steps_per_lag
        if width == 1:
            return lags[:, -count:]
        return np.hstack([lags[:, -count:], lags[:, -count * width :].reshape(len(lags), count, width).mean(axis=2)])

    def _bridged(self, last_inputs: Floats, ages: Floats) -> Floats:
        return np.asarray(last_inputs * np.exp(ages * (-self._series.step / _GAP_DECAY)))


def _raw_inputs(steps: ScreenedSteps, series: Series, sensors: list[str]) -> Floats:
    inputs = [steps.potential / series.scale]
    for name in sensors:
        if name.rpartition("/")[2].startswith("wind_direction"):
            angle = np.radians(QUANTITIES["wind_direction"].possible(steps.column(name)))
            inputs += [np.sin(angle), np.cos(angle)]
        else:
            inputs.append(steps.column(name))
    return np.column_stack(inputs)


@lru_cache(maxsize=32)
def _reservoir(options: EchoOptions, sensors: int, step: int) -> Reservoir:
    rng, neurons = np.random.default_rng([options.seed, 1]), options.neurons
    bias = rng.uniform(-0.5, 0.5, neurons).astype(np.float32)
    inputs = rng.uniform(-0.5, 0.5, (3 + sensors, neurons)).astype(np.float32)  # the target, and the time of day twice
    leak = np.geomspace(options.slowest_leak, options.fastest_leak, neurons, dtype=np.float32)
    leak = 1 - (1 - leak) ** (step / _OPTIONS_STEP)  # the same memory in time
    return Reservoir(
        recurrent_weights(neurons, options.connectivity, options.spectral_radius, options.seed), inputs, bias, leak
    )
