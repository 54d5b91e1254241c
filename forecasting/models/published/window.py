"""What the published models share: a window of recent readings in, one value per lead out, and bands around it."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR, format_duration
from forecasting.models.base import LEVELS, Model, NotEnoughHistory
from forecasting.models.lags import ahead
from forecasting.models.published import gaps
from forecasting.readings.screened import ScreenedSteps
from forecasting.steps import Steps
from forecasting.weather import Weather

DIRECTION = "wind_direction"
FEWEST_CASES = 100
MOST_CASES = 50_000  # training cases; neighbouring ones are nearly alike, so more cost memory and add little
LIBRARY_SIZE = 1000  # windows kept for filling gaps from nearest neighbours
Weights = TypeVar("Weights")


@dataclass(frozen=True)
class Recent:
    """Readings up to each issue time, filled and scaled."""

    issued: Integers
    lags: dict[str, Floats]  # column -> (issue, age in steps): the newest first

    def where(self, keep: Mask) -> Recent:
        return Recent(self.issued[keep], {column: values[keep] for column, values in self.lags.items()})


@dataclass(frozen=True)
class Cases:
    """What a model is trained on."""

    recent: Recent
    validation: Mask  # the cases held out from fitting
    history: Steps  # scaled, with no filled values and no held-back steps, so that targets are real readings

    def future(self, column: str, leads: int) -> Floats:
        """(case, lead): what was read after each issue time, or NaN."""
        rows = (self.recent.issued - self.history.start) // self.history.step - 1
        return ahead(self.history.column(column), leads)[rows]


@dataclass(frozen=True)
class ColumnFit:
    centre: float
    unit: float  # a scaled value is (value - centre) / unit
    typical: float  # fills a window that has no reading
    library: Floats | None  # complete windows, if gaps are filled from the nearest of them


@dataclass
class WindowFit(Generic[Weights]):
    """Filled in by `fit`, in this order."""

    heights: list[int] = field(default_factory=list)  # m, of the lowest and highest anemometer, for the roughness
    columns: dict[str, ColumnFit] = field(default_factory=dict)  # one that the site lacks is absent, and is held at 0
    weights: Weights | None = None  # the method's own
    offsets: Floats = field(default_factory=lambda: np.empty(0))  # (lead, level)


class WindowModel(Model[WindowFit[Weights]]):
    """Its state is the raw window, so a forecast can rest on nothing later than its issue time."""

    Fit: ClassVar[type[Any]] = WindowFit[Floats]
    scaled_range: ClassVar[tuple[float, float] | None] = None  # None: to mean 0 and deviation 1

    @property
    @abstractmethod
    def spans(self) -> dict[str, int]:
        """How many recent steps of each column the model reads."""

    @abstractmethod
    def train(self, cases: Cases) -> Weights:
        """Fits the method, and returns the weights that `extrapolate` takes."""

    @abstractmethod
    def extrapolate(self, recent: Recent) -> Floats:
        """(issue, lead): the scaled target. Leads beyond the horizon are ignored."""

    def hold_out(self, issued: Integers) -> Mask:
        """Marks the newest third for validation, as in a 50/25/25 split whose test part is already removed."""
        return np.arange(len(issued)) >= 2 * len(issued) // 3

    def band_offsets(self, cases: Cases, errors: Floats) -> Floats:
        """(lead, level), from the scaled errors on validation. The median stays the method's own forecast."""
        offsets = np.nanquantile(errors, LEVELS, axis=0).T
        return np.where(np.sign(offsets) == np.sign(LEVELS - 0.5), offsets, 0)

    def anemometer_heights(self, history: Steps) -> list[int]:
        return []

    def read(self, steps: Steps, column: str) -> Floats:
        return steps.column(column)

    @property
    def weights(self) -> Weights:
        assert self.fitted.weights is not None, "only once it is trained"
        return self.fitted.weights

    @property
    def lacking(self) -> list[str]:
        return [column for column in self.spans if column not in self.fitted.columns]

    @property
    def target(self) -> str:
        return self.series.target

    @property
    def per_hour(self) -> int:
        return HOUR // self.series.step

    @property
    def per_day(self) -> int:
        return DAY // self.series.step

    def fit(self, history: ScreenedSteps, weather: Weather) -> None:
        self.fitted = WindowFit(self.anemometer_heights(history))
        cases = self._cases(history)
        outcomes = cases.future(self.target, self.series.leads)
        if min(np.isfinite(outcomes[part]).sum(axis=0).min() for part in (cases.validation, ~cases.validation)) < 10:
            horizon = format_duration(self.series.horizon)
            raise NotEnoughHistory(f"too few readings are followed by others up to {horizon} later")
        self.fitted.weights = self.train(cases)
        errors = outcomes[cases.validation] - self._leads(cases.recent.where(cases.validation))
        self.fitted.offsets = self.band_offsets(cases, errors)

    def advance(self, state: Floats | None, steps: Steps) -> Floats:
        # Steps are laid out newest first, so every state is a view into one array and a year of them costs nothing.
        width = len(self.spans)
        size = width * (max(self.spans.values()) + (14 * self.per_day if self.options.gaps == "weekdays" else 0))
        rows = np.column_stack([self.read(steps, column) for column in self.spans])
        values = np.concatenate([rows[::-1].ravel(), np.full(size, np.nan) if state is None else state])
        return sliding_window_view(values, size)[::width][: len(steps)][::-1]

    def predict(self, states: Floats, issued: Integers, weather: Weather) -> Floats:
        target = self.fitted.columns[self.target]
        scaled = self._leads(self._recent(states, np.arange(len(states)), issued))
        quantiles: Floats = (scaled[:, :, None] + self.fitted.offsets) * target.unit + target.centre
        return quantiles

    def _leads(self, recent: Recent) -> Floats:
        return self.extrapolate(recent)[:, : self.series.leads]

    def _cases(self, history: ScreenedSteps) -> Cases:
        states = self.advance(None, history)
        read = np.isfinite(self._window(states, self.target))
        rows = np.flatnonzero(read.all(axis=1) if self.options.gaps == "drop" else read.any(axis=1))
        if len(rows) < FEWEST_CASES:
            cure = '; the option gaps = "neighbours" fills them' if self.options.gaps == "drop" else ""
            raise NotEnoughHistory(f"gaps leave {len(rows)} cases to train on, of {FEWEST_CASES} needed{cure}")
        rows = rows[_spaced(len(rows), MOST_CASES)]
        issued = history.times[rows] + history.step
        validation = self.hold_out(issued)
        for column in self.spans:
            self._learn_column(column, self._window(states, column)[rows[~validation]])
        sample = {column: self.read(history, column) for column in self.spans}
        sample[self.target] = history.free_readings
        scaled = {column: self._scaled(column, values) for column, values in sample.items()}
        return Cases(
            self._recent(states, rows, issued), validation, Steps(history.start, history.end, history.step, scaled)
        )

    def _learn_column(self, column: str, windows: Floats) -> None:
        values = windows[np.isfinite(windows[:, 0]), 0]
        if column != self.target and len(values) < len(windows) / 2:
            return
        if self.scaled_range:
            low, high = self.scaled_range
            unit = float(np.ptp(values)) / (high - low) or 1.0
            centre = values.min() - low * unit
        else:
            centre, unit = values.mean(), round(float(values.std()), 9) or 1.0
        library = None
        if self.options.gaps == "neighbours":
            complete = windows[np.isfinite(windows).all(axis=1)]
            library = complete[_spaced(len(complete), LIBRARY_SIZE)]
        self.fitted.columns[column] = ColumnFit(float(centre), unit, float(np.median(values)), library)

    def _window(self, states: Floats, column: str, days_before: int = 0) -> Floats:
        first = days_before * self.per_day
        return states[:, list(self.spans).index(column) :: len(self.spans)][:, first : first + self.spans[column]]

    def _recent(self, states: Floats, rows: Integers, issued: Integers) -> Recent:
        return Recent(
            issued, {column: self._scaled(column, self._filled(states, rows, column)) for column in self.spans}
        )

    def _filled(self, states: Floats, rows: Integers, column: str) -> Floats:
        windows = self._window(states, column)[rows]
        gapped = np.isnan(windows).any(axis=1)
        if column not in self.fitted.columns or not gapped.any():
            return windows
        filled, fitted = windows[gapped], self.fitted.columns[column]
        if self.options.gaps == "weekdays":
            week, fortnight = (self._window(states, column, days)[rows[gapped]] for days in (7, 14))
            filled = gaps.from_weekdays(filled, week, fortnight, angles=column == DIRECTION)
        elif fitted.library is not None:
            filled = gaps.from_neighbours(filled, fitted.library, angles=column == DIRECTION)
        # A forecast is due even where training would have dropped the case, or the filling found nothing.
        windows[gapped] = gaps.from_last_reading(filled, fitted.typical)
        return windows

    def _scaled(self, column: str, values: Floats) -> Floats:
        if column not in self.fitted.columns:
            return np.zeros_like(values)
        fitted = self.fitted.columns[column]
        scaled: Floats = (values - fitted.centre) / fitted.unit
        return scaled


def months(times: Integers) -> Integers:
    """0 for January."""
    return times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12


def _spaced(count: int, most: int) -> Integers:
    """At most `most` evenly spread indices below `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
