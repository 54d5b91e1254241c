"""Fits a model once and scores it on held-out steps. No nightly retraining and no calibration: the method alone."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, HOUR, format_duration
from forecasting.errors import WindechoError
from forecasting.models import create_model
from forecasting.models.base import Model, NotEnoughHistory
from forecasting.models.lags import ahead
from forecasting.models.published.window import WindowModel
from forecasting.models.quantiles import at_levels, uncross
from forecasting.readings.screen import learn_baseline, screen
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.sizes import at_first_size
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.study.hindcast import Hindcast
from forecasting.study.splits import MONTH_END, SplitName, split_steps
from forecasting.training.job import require_history
from forecasting.weather import CONTEXT, Weather

_ISSUES_AT_ONCE = 512


@dataclass(frozen=True)
class Entry:
    """A model with its options, under the name that tables show."""

    name: str
    model: str
    options: dict[str, Any] = field(default_factory=dict)

    def written(self) -> str:
        """The model and its options, in the syntax of `compare --model`."""
        options = ",".join(f"{name}={str(value).lower()}" for name, value in self.options.items())
        return f"{self.model}:{options}" if options else self.model

    def with_seeds(self, series: Series, count: int) -> list[Entry]:
        """One entry for each seed, or just itself if nothing in the model is random."""
        options = create_model(self.model, series, self.options).options
        if not any(option.name == "seed" for option in fields(options)):
            return [self]
        return [replace(self, options=self.options | {"seed": options.seed + n}) for n in range(count)]


@dataclass(frozen=True)
class Run:
    """What is kept of one fitted model's forecasts."""

    entry: Entry
    sums: Floats  # (lead, TERMS)
    errors: Floats  # (issue): each forecast's absolute errors, summed over its scored leads
    lacking: list[str]  # inputs that the model wanted and the site does not have


@dataclass(frozen=True)
class Failure:
    entry: Entry
    reason: str


@dataclass(frozen=True)
class Experiment:
    series: Series
    split: SplitName
    issue_every: int
    history: ScreenedSteps  # for training; holds none of the scored steps
    steps: ScreenedSteps
    weather: Weather
    scored: Mask  # of `steps`
    issued: Integers

    @classmethod
    def prepare(
        cls, series: Series, steps: Steps, weather: Weather, split: SplitName = "time", issue_every: int = HOUR
    ) -> Experiment:
        """From unscreened steps. Forecasts are issued where the step before has a reading."""
        if issue_every <= 0 or issue_every % series.step:
            raise WindechoError(f"forecasts can be issued only every whole step of {format_duration(series.step)}")
        if split == "month-ends" and series.horizon > MONTH_END:
            raise WindechoError("the last three days of a month cannot score leads beyond 72h. Split in time instead")
        training, scored = split_steps(steps, series.target, split)
        screened = at_first_size(screen(steps, series, learn_baseline(_only(steps, training), series)), series)
        if "power" in weather.columns:  # an outside forecast, which must shrink with the readings
            power = weather.column("power") / series.size_at(weather.times)
            weather = replace(weather, columns=weather.columns | {"power": power})
        series = replace(series, capacity_from=())
        due = scored & (steps.times % issue_every == 0) & np.isfinite(np.roll(screened.column(series.target), 1))
        due[0] = False
        if not training.any() or not np.isfinite(screened.free_readings[due]).any():
            raise WindechoError(
                f"{(steps.end - steps.start) / DAY:.1f} days of readings leave nothing to score. Give a longer file"
            )
        return cls(
            series, split, issue_every, _only_screened(screened, training), screened, weather, scored, steps.times[due]
        )

    def run(self, entry: Entry) -> Run | Failure:
        try:
            model = self.fit(entry)
        except (NotEnoughHistory, np.linalg.LinAlgError) as error:
            return Failure(entry, str(error))
        hindcast = self.hindcast(model)
        if not np.isfinite(hindcast.quantiles).all():
            return Failure(entry, "its forecasts are not finite")
        errors = np.nansum(np.abs(hindcast.median - hindcast.scored), axis=1)
        return Run(entry, hindcast.sums(), errors, model.lacking if isinstance(model, WindowModel) else [])

    def fit(self, entry: Entry) -> Model[Any]:
        model = create_model(entry.model, self.series, entry.options)
        require_history(model, self.history)
        model.fit(self.history, self.weather.known_at(self.history.end, since=self.history.start - CONTEXT))
        return model

    def hindcast(self, model: Model[Any]) -> Hindcast:
        series, steps = self.series, self.steps
        states, rows = model.advance(None, steps), (self.issued - steps.start) // steps.step - 1
        quantiles = np.empty((len(rows), series.leads, len(series.levels)), np.float32)
        for first in range(0, len(rows), _ISSUES_AT_ONCE):
            part = slice(first, first + _ISSUES_AT_ONCE)
            issued = self.issued[part]
            predicted = model.predict(
                states[rows[part]], issued, self.weather.known_at(issued[-1], issued[0] - CONTEXT)
            )
            quantiles[part] = at_levels(uncross(predicted, series.ceiling), series.levels, series.ceiling)
        truth = ahead(np.where(self.scored, steps.column(series.target), np.nan), series.leads)[rows]
        return Hindcast(
            series, self.issued, quantiles, truth, ahead(steps.held_back.astype(float), series.leads)[rows] > 0
        )


def _only(steps: Steps, keep: Mask) -> Steps:
    """Blanks the steps outside `keep`, and trims those at either end."""
    columns = {name: np.where(keep, values, np.nan) for name, values in steps.columns.items()}
    kept = steps.times[keep]
    bounds = (int(kept[0]), int(kept[-1]) + steps.step) if len(kept) else (steps.start, steps.end)
    return Steps(steps.start, steps.end, steps.step, columns).between(*bounds)


def _only_screened(steps: ScreenedSteps, keep: Mask) -> ScreenedSteps:
    kept = _only(steps, keep)
    same_span = steps.between(kept.start, kept.end)
    potential = np.where(np.isnan(kept.column(steps.target)), np.nan, same_span.potential)
    return ScreenedSteps.of(kept, steps.target, same_span.states, potential)
