"""The one forecaster that the daemon, replay and backtest all drive."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Generic

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import HOUR
from forecasting.forecast import FALLBACK, Forecast, Limit
from forecasting.issuing.issue import RawForecast, issue
from forecasting.models import DEFAULT_MODEL, create_model
from forecasting.models.base import MEDIAN, STALE, Fitted
from forecasting.readings.screen import screen
from forecasting.readings.screened import Reading, ScreenedSteps, StepState
from forecasting.readings.tail import REVISION, TAIL, Tail
from forecasting.recipe import Recipe
from forecasting.scoring.calibration import Basis
from forecasting.scoring.scorebook import Score
from forecasting.scoring.track_record import SavedRecord, TrackRecord
from forecasting.series import Series
from forecasting.snapshot import Snapshot, from_snapshot, to_snapshot
from forecasting.steps import Steps
from forecasting.training import FittedState, Training, TrainingJob, Verdict
from forecasting.watch.watch import Watch
from forecasting.weather import CONTEXT, Weather

CURTAILMENT_HOLDS = HOUR  # how long a curtailment that nobody entered is expected to go on


@dataclass(frozen=True)
class SavedForecaster(Generic[Fitted]):
    recipe: Recipe
    record: SavedRecord
    watch: Watch
    tail: Steps | None
    newest_settled: Reading | None
    flag_counts: dict[str, int]
    fitted: FittedState[Fitted] | None = None  # None if it must be trained again
    state: Floats | None = None
    last_training: Verdict | None = None


class Forecaster:
    """Observes readings, predicts, and retrains.

    The model's state is kept at the last settled step. Each forecast runs on from there through the newer steps, so
    that late and corrected readings count as if they had come on time.
    """

    def __init__(self, series: Series, model: str = DEFAULT_MODEL, options: Mapping[str, Any] | None = None) -> None:
        self.series, self.model = series, model
        untrained = create_model(model, series, options)
        self._options = asdict(untrained.options)
        self._saved_type: Any = SavedForecaster[untrained.Fit]  # type: ignore[name-defined]
        self._use(FittedState.untrained(series), tail=None)
        self._record = TrackRecord(series)
        self._watch = Watch()
        self._state: Floats | None = None
        self._newest_settled: Reading | None = None
        self.flag_counts: Counter[str] = Counter()
        self.last_training: Verdict | None = None

    @property
    def end(self) -> int | None:
        """The end of the newest step observed, which is the next forecast's issue time."""
        return self._tail.end

    @property
    def recent(self) -> ScreenedSteps:
        return self._tail.screened

    @property
    def newest_reading(self) -> Reading | None:
        return self._tail.unsettled.newest_reading() or self._newest_settled

    @property
    def suspicions(self) -> dict[str, float]:
        """For each cause that `forecasting.watch` tries, from 0 to 1."""
        return self._watch.suspicions

    def observe(self, steps: Steps) -> None:
        """Take in unscreened steps up to the next issue time. They replace the unsettled ones that they overlap."""
        settling = self._tail.extend(steps)
        self._advance(settling)
        self._record.settle(settling)
        self.flag_counts += {name: int(counts.sum()) for name, counts in settling.flags.items()}

    def predict(self, weather: Weather | None = None, limits: Sequence[Limit] = ()) -> Forecast:
        """The forecast issued at `end`. It enters the track record, in place of any issued before at that time."""
        if self.end is None:
            raise ValueError("observe steps first: their end is the issue time")
        series, issued = self.series, self.end
        weather = (weather or Weather()).known_at(issued, since=issued - CONTEXT)
        weather = weather.where(weather.times <= issued + series.horizon + CONTEXT)
        if self._fitted.anomaly_baseline:
            self._watch.look(series, self._fitted.anomaly_baseline, self.recent, weather)

        last = self.newest_reading or Reading(issued - 2 * TAIL, np.nan, StepState.NO_READING)
        age, fresh, steps = (issued - last.end) // series.step, issued - last.end <= STALE, self._tail.unsettled
        model, quantiles, basis = self._distribution(steps, last.value, age, weather)
        potential = quantiles
        if fresh and last.state == StepState.UNAVAILABLE:
            unhindered = replace(steps, columns=steps.columns | {series.target: steps.potential})
            unhindered = ScreenedSteps.of(unhindered, series.target, StepState.FREE, steps.potential)
            _, potential, _ = self._distribution(unhindered, last.value, age, weather)
        planned = any(limit.start < last.end < limit.end + series.step for limit in limits)
        if fresh and last.state == StepState.CURTAILED and not planned:
            limits = [*limits, Limit(issued, issued + CURTAILMENT_HOLDS, last.value)]
        raw = RawForecast(
            issued=issued,
            model=model,
            quantiles=quantiles,
            basis=basis,
            reference=self._fitted.fallback.reference(last.value, age),
            potential=potential[:, MEDIAN],
            last=last.value if fresh else np.nan,
        )
        return issue(raw, series, self._record, self._fitted.rank_template, limits)

    def training_job(self) -> TrainingJob:
        return TrainingJob(self.series, self.model, self._options, self._fitted)

    def adopt(self, training: Training) -> None:
        """Go on with what a training job found, however many steps were observed while it ran."""
        self._use(training.fitted, self._tail.steps)
        self.last_training = Verdict(training.until, training.outcome, training.reason)
        if (self.end or 0) < training.until:
            self._state = None  # it was the old model's
            self.observe(training.tail)
        self._state, self._newest_settled = training.state, training.newest_settled
        self._advance(self.recent.between(training.until - REVISION, self.recent.end - REVISION))

    def retrain(self, history: Steps, weather: Weather | None = None) -> Training:
        training = self.training_job().run(history, weather)
        self.adopt(training)
        return training

    def scores(self) -> list[Score]:
        """Of the forecasts as they were issued."""
        return self._record.scores(self._tail.unsettled)

    def recall(self, forecasts: Iterable[Forecast], history: Steps) -> None:
        """Refill the scores from stored forecasts and the unscreened history, after a checkpoint was lost."""
        screened = screen(history, self.series, self._fitted.baseline)
        self._record.recall(forecasts, screened.between(history.start, (self.end or history.end) - REVISION))

    def snapshot(self) -> Snapshot:
        saved = SavedForecaster(
            recipe=Recipe.of(self.series, self.model, self._options),
            record=self._record.saved(),
            watch=self._watch,
            tail=self._tail.steps,
            newest_settled=self._newest_settled,
            flag_counts=dict(self.flag_counts),
            fitted=self._fitted,
            state=self._state,
            last_training=self.last_training,
        )
        return to_snapshot(self._saved_type, saved)

    def restore(self, snapshot: Snapshot) -> None:
        # First, since another model's state would not even load.
        from_snapshot(Recipe, snapshot["recipe"]).check(self.series, self.model, self._options)
        saved: SavedForecaster[Any] = from_snapshot(self._saved_type, snapshot)
        self._use(saved.fitted or FittedState.untrained(self.series), saved.tail)
        self._record, self._watch = TrackRecord(self.series, saved.record), saved.watch
        self._state, self._newest_settled = saved.state, saved.newest_settled
        self.flag_counts, self.last_training = Counter(saved.flag_counts), saved.last_training

    def _use(self, fitted: FittedState[Any], tail: Steps | None) -> None:
        self._fitted = fitted
        self._model = self.training_job().running_model()
        self._tail = Tail(self.series.step, partial(screen, series=self.series, baseline=fitted.baseline), tail)

    def _advance(self, settling: ScreenedSteps) -> None:
        self._newest_settled = settling.newest_reading() or self._newest_settled
        if self._model and len(settling):
            self._state = self._model.advance(self._state, settling)[-1].copy()

    def _distribution(
        self, unsettled: ScreenedSteps, last: float, age: int, weather: Weather
    ) -> tuple[str, Floats, Integers]:
        """The forecast's `model`, its quantiles before calibration, and the basis of each lead."""
        series, model, issued = self.series, self._model, unsettled.end
        weight: Floats = np.zeros(series.leads)
        if model:
            states = model.advance(self._state, unsettled)
            # A few steps are missing: forecast from the last reading, and drop the leads that have passed.
            fresh = age * series.step <= STALE and age < series.leads
            back = age if fresh else 0
            origin, leads = issued - back * series.step, np.minimum(np.arange(series.leads) + back, series.leads - 1)
            weight = model.weather_weight(origin, weather)[leads]
            quantiles = model.predict(states[[-1 - back]], np.array([origin]), weather)[0, leads]
            if not np.isfinite(quantiles).all():
                weight = np.zeros(series.leads)
            elif fresh:
                basis = np.where(weight > 0.5, Basis.BOTH, Basis.READINGS)
                return self.model + "+weather" * bool(weight.any()), quantiles, basis
        fallback = self._fitted.fallback.predict(issued, last, age)
        basis = np.where(weight > 0.5, Basis.WEATHER, Basis.FALLBACK)
        if not weight.any():
            return FALLBACK, fallback, basis
        return f"{self.model}+weather-only", fallback + weight[:, None] * (quantiles - fallback), basis
