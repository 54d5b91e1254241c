"""The contract that every model keeps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.combiner import FULL_HISTORY, Evidence, Expert, Experts
from forecasting.models.states import states_at
from forecasting.readings.screened import ScreenedSteps
from forecasting.series import Series
from forecasting.weather import CONTEXT, Weather

# Every model predicts these levels; the ones a user asks for are interpolated between them.
LEVELS = np.array([0.005, 0.025, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.975, 0.995])
MEDIAN = 5
STALE = 2 * HOUR  # a reading older than this no longer says how the farm is now
_HOURS_AT_ONCE = 12_000  # of horizon, over the forecasts that are made together: bounds the memory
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
    def fit(self, history: ScreenedSteps, weather: Weather) -> None:
        """Set `fitted`, the same for the same arguments."""

    def fit_and_hindcast(self, history: ScreenedSteps, weather: Weather, until: int, rows: Integers) -> Floats:
        """Fit to the readings before `until`, and give the forecasts after these earlier steps, as `predict` does."""
        past = history.between(history.start, until)
        self.fit(past, weather.known_at(until, since=past.start - CONTEXT))
        states, issued = states_at(self.advance, past, rows), past.times[rows] + past.step
        return np.concatenate([self.predict(states[part], issued[part], weather) for part in self._parts(len(rows))])

    @abstractmethod
    def advance(self, state: Floats | None, steps: ScreenedSteps) -> Floats:
        """(step, state size): the state after each step, from the one before the first (None at the very start)."""

    @abstractmethod
    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        """(issue, lead, level of LEVELS) in the target's unit. The caller sorts and clips them.

        Each state is the one after the step that ends at its issue time; only runs issued by then may be used.
        """

    def experts(self, states: Floats, origins: Integers, age: int, weather: Weather) -> Experts:
        """For the forecasts issued `age` after the `origins`, which are the ends of the states' steps."""
        leads = np.arange(self.series.leads) + age // self.series.step
        quantiles = self.predict(states, origins, weather).take(leads, axis=1, mode="clip")
        return Experts({Expert.READINGS: lambda: quantiles}, Evidence(FULL_HISTORY, self.series.horizon))

    def _parts(self, forecasts: int) -> list[Integers]:
        """The numbers of so many forecasts, in groups that fit in memory."""
        return np.array_split(np.arange(forecasts), -(-forecasts * self.series.horizon // (_HOURS_AT_ONCE * HOUR)))
