"""The contract that every model keeps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import Weather

# Every model predicts these levels; the ones a user asks for are interpolated between them.
LEVELS = np.array([0.005, 0.025, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.975, 0.995])
MEDIAN = 5
STALE = 2 * HOUR  # readings older than this have stopped
Fitted = TypeVar("Fitted")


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

    @abstractmethod
    def advance(self, state: Floats | None, steps: ScreenedSteps) -> Floats:
        """(step, state size): the state after each step, from the one before the first (None at the very start)."""

    @abstractmethod
    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        """(issue, lead, level of LEVELS) in the target's unit. The caller sorts and clips them.

        Each state is the one after the step that ends at its issue time; only runs issued by then may be used.
        """

    def weather_weight(self, issued: int, weather: Weather) -> Floats:
        """For each lead, from 0 to 1, how far `predict` rests on weather, and so can do without readings."""
        return np.zeros(self.series.leads)
