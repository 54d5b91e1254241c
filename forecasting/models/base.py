"""The contract that every model keeps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import Weather

# Every model predicts these levels; the ones a user asks for are interpolated between them.
LEVELS = np.array([0.005, 0.025, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.975, 0.995])
MEDIAN = 5
STALE = 2 * HOUR  # a reading older than this no longer says how the farm is now
Fitted = TypeVar("Fitted")


def readings_beside_weather(series: Series, leads: Integers) -> Floats:
    """How far readings count beside the weather, so many steps after them: 1 over the horizon, then falling to 0."""
    return np.clip((1.25 * series.leads - leads) / (0.25 * series.leads + 1), 0, 1)


class Prediction(NamedTuple):
    """Of one issue time."""

    quantiles: Floats  # (lead, level of LEVELS)
    weather_weight: Floats  # (lead,), from 0 to 1: how far it rests on weather, and so can do without readings
    source_weights: dict[str, float]  # each source's part in the weather


class NotEnoughHistory(Exception):
    """Raised by `fit`. The message says what is missing."""


@dataclass(frozen=True)
class NoOptions:
    pass


class Model(ABC, Generic[Fitted]):
    """Turns screened steps into states, and states into quantiles.

    The forecaster around it adds what all models share: the fallback, calibration, limits, warnings and scores.
    Training and forecasting use the same two methods, on many steps at once or on one.
    """

    Options: ClassVar[type[Any]] = NoOptions  # a frozen dataclass whose fields all have defaults
    Fit: ClassVar[type[Any]]  # the dataclass of `fitted`
    min_history: ClassVar[int] = 14 * DAY  # of readings, not counting gaps
    fitted: Fitted  # all that `fit` finds: with the series and options, it restores the model

    def __init__(self, series: Series, options: Any) -> None:
        self.series = series
        self.options = options

    @abstractmethod
    def fit(self, history: ScreenedSteps, weather: Weather, previous: Fitted | None = None) -> None:
        """Set `fitted`, the same for the same arguments. `previous` is the running model's, for a warm start."""

    def follow(self, history: ScreenedSteps, weather: Weather) -> None:
        """Bring up to date what needs no trial, from a history that goes on past the one given to `fit`."""

    @abstractmethod
    def advance(self, state: Floats | None, steps: ScreenedSteps) -> Floats:
        """(step, state size): the state after each step, from the one before the first (None at the very start)."""

    @abstractmethod
    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        """(issue, lead, level of LEVELS) in the target's unit. The caller sorts and clips them.

        Each state is the one after the step that ends at its issue time; only runs issued by then may be used.
        """

    @property
    def reach(self) -> int:
        """How far past a state the model has learned to forecast."""
        return self.series.horizon

    def predict_one(self, state: Floats, origin: int, issued: int, weather: Weather) -> Prediction:
        """The forecast issued at `issued`, from the state after the step that ended at `origin`.

        Leads beyond `reach` need only be plausible: the caller fades them into the fallback.
        """
        leads = np.arange(self.series.leads) + (issued - origin) // self.series.step
        quantiles = self.predict(state[None], np.array([origin]), weather)[0].take(leads, axis=0, mode="clip")
        return Prediction(quantiles, np.zeros(len(leads)), {})

    def maturity(self, leads: Integers) -> Floats:
        """From 0 to 1: how far its history lets it take the fallback's place, so many steps after the readings."""
        return np.ones(len(leads))
