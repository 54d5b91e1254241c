"""The one forecaster that the daemon, replay and backtest all drive."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from forecasting.arrays import Floats, Snapshot, nest, unnest
from forecasting.durations import HOUR
from forecasting.forecast import FALLBACK, Forecast, Limit
from forecasting.issuing.issue import Outlook, issue
from forecasting.models import DEFAULT_MODEL, create_model
from forecasting.models.base import MEDIAN, STALE
from forecasting.readings.screen import CURTAILED, FREE, UNAVAILABLE, screen
from forecasting.recipe import check_recipe, recipe
from forecasting.scoring.calibration import Basis
from forecasting.scoring.record import REVISION, Record
from forecasting.scoring.scorebook import Score
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.training import TAIL, Knowledge, Training, TrainingJob, Verdict, newest_reading
from forecasting.watch.watch import Watch
from forecasting.weather import CONTEXT, Weather

CURTAILMENT_HOLDS = HOUR  # how long a curtailment that nobody entered is expected to go on


class Forecaster:
    """Observes readings, predicts, and retrains.

    The model's state is kept at the last settled step. Each forecast runs on from there through the newer steps, so
    that late and corrected readings count as if they had come on time.
    """

    def __init__(self, series: Series, model: str = DEFAULT_MODEL, options: Mapping[str, Any] | None = None) -> None:
        self.series, self.model = series, model
        self._options = asdict(create_model(model, series, options).options)
        self._knowledge = Knowledge.untrained(series)
        self._record = Record(series)
        self._watch = Watch(series)
        self._tail: Steps | None = None  # unscreened
        self._state: Floats | None = None
        self._newest_settled: tuple[int, float] | None = None
        self.recent = Steps(0, 0, series.step)  # the tail, screened
        self.flag_counts: Counter[str] = Counter()
        self.last_training: Verdict | None = None

    @property
    def end(self) -> int | None:
        """The end of the newest step observed, which is the next forecast's issue time."""
        return None if self._tail is None else self._tail.end

    @property
    def newest_reading(self) -> int | None:
        """The end of the newest step with a good reading of the target."""
        newest = self._newest()
        return newest[0] if newest else None

    @property
    def suspicions(self) -> dict[str, float]:
        """For each cause that `forecasting.watch` tries, from 0 to 1."""
        return self._watch.suspicions

    def observe(self, steps: Steps) -> None:
        """Take in unscreened steps up to the next issue time. They replace the unsettled ones that they overlap."""
        if steps.step != self.series.step:
            raise ValueError(f"steps of {steps.step} s given to a forecaster of {self.series.step} s")
        tail = self._tail or steps.between(steps.start - TAIL, steps.start)
        if steps.end < tail.end:
            raise ValueError("these steps end before the ones already observed")
        settled = tail.end - REVISION
        known = tail.followed_by(steps.between(max(steps.start, settled), steps.end))
        screened = screen(known, self.series, self._knowledge.baseline)
        settling = screened.between(settled, steps.end - REVISION)
        self._advance(settling)
        self._record.settle(settling)
        self.flag_counts += {name: int(counts.sum()) for name, counts in settling.flags.items()}
        self._tail = known.between(steps.end - TAIL, steps.end)
        self.recent = screened.between(steps.end - TAIL, steps.end)

    def predict(self, weather: Weather | None = None, limits: Sequence[Limit] = ()) -> Forecast:
        """The forecast issued at `end`. It enters the track record, in place of any issued before at that time."""
        if self.end is None:
            raise ValueError("observe steps first: their end is the issue time")
        series, issued = self.series, self.end
        seen, last = self._newest() or (issued - 2 * TAIL, np.nan)
        age = (issued - seen) // series.step
        weather = (weather or Weather()).known_at(issued, since=issued - CONTEXT)
        weather = weather.where(weather.times <= issued + series.horizon + CONTEXT)
        self._watch.look(self._knowledge.normal, self.recent, weather)
        steps = self._unsettled()
        model, quantiles, basis = self._distribution(steps, last, age, weather)
        potential, held_back = quantiles, steps.column("held_back")[-1 - age] if issued - seen <= STALE else FREE
        if held_back == UNAVAILABLE:
            unhindered = {series.target: steps.column("potential"), "held_back": np.zeros(len(steps))}
            _, potential, _ = self._distribution(replace(steps, columns=steps.columns | unhindered), last, age, weather)
        elif held_back == CURTAILED and not any(limit.start < seen < limit.end + series.step for limit in limits):
            limits = [*limits, Limit(issued, issued + CURTAILMENT_HOLDS, last)]
        outlook = Outlook(
            issued=issued,
            model=model,
            quantiles=quantiles,
            basis=basis,
            reference=self._knowledge.fallback.reference(last, age),
            potential=potential[:, MEDIAN],
            last=last if issued - seen <= STALE else np.nan,
        )
        return issue(outlook, series, self._record, self._knowledge.order, limits)

    def training_job(self) -> TrainingJob:
        return TrainingJob(self.series, self.model, self._options, self._knowledge)

    def adopt(self, training: Training) -> None:
        """Go on with what a training job found, however many steps were observed while it ran."""
        self._knowledge = training.knowledge
        self.last_training = Verdict(training.until, training.outcome, training.reason)
        if self._tail is None or self._tail.end < training.until:
            self._state = None  # it was the old model's
            self.observe(training.tail)
        assert self._tail is not None
        self._state, self._newest_settled = training.state, training.newest
        self.recent = screen(self._tail, self.series, self._knowledge.baseline)
        self._advance(self.recent.between(training.until - REVISION, self.recent.end - REVISION))

    def retrain(self, history: Steps, weather: Weather | None = None) -> Training:
        training = self.training_job().run(history, weather)
        self.adopt(training)
        return training

    def scores(self) -> list[Score]:
        """Of the forecasts as they were issued."""
        return self._record.scores(self._unsettled())

    def recall(self, forecasts: Iterable[Forecast], history: Steps) -> None:
        """Refill the scores from stored forecasts and the unscreened history, after a checkpoint was lost."""
        screened = screen(history, self.series, self._knowledge.baseline)
        self._record.recall(forecasts, screened.between(history.start, (self.end or history.end) - REVISION))

    def snapshot(self) -> Snapshot:
        plain = {
            "recipe": recipe(self.series, self.model, self._options),
            "state": self._state,
            "newest": self._newest_settled and list(self._newest_settled),
            "flag_counts": dict(self.flag_counts),
            "last_training": self.last_training and list(self.last_training),
        }
        parts = nest("knowledge", self._knowledge.snapshot()) | nest("record", self._record.snapshot())
        parts |= nest("watch", self._watch.snapshot())
        return plain | parts | (nest("tail", self._tail.snapshot()) if self._tail else {})

    def restore(self, snapshot: Snapshot) -> None:
        check_recipe(snapshot["recipe"], self.series, self.model, self._options)
        blank = create_model(self.model, self.series, self._options)
        self._knowledge = Knowledge.restore(unnest("knowledge", snapshot), blank)
        self._record.restore(unnest("record", snapshot))
        self._watch.restore(unnest("watch", snapshot))
        self._state, self.flag_counts = snapshot["state"], Counter(snapshot["flag_counts"])
        self._newest_settled = snapshot["newest"] and tuple(snapshot["newest"])
        self.last_training = snapshot["last_training"] and Verdict(*snapshot["last_training"])
        if tail := unnest("tail", snapshot):
            self._tail = Steps.restore(tail)
            self.recent = screen(self._tail, self.series, self._knowledge.baseline)

    def _advance(self, settling: Steps) -> None:
        self._newest_settled = newest_reading(settling, self.series.target) or self._newest_settled
        if self._knowledge.model and len(settling):
            self._state = self._knowledge.model.advance(self._state, settling)[-1].copy()

    def _unsettled(self) -> Steps:
        return self.recent.between(self.recent.end - REVISION, self.recent.end)

    def _newest(self) -> tuple[int, float] | None:
        return newest_reading(self._unsettled(), self.series.target) or self._newest_settled

    def _distribution(
        self, unsettled: Steps, last: float, age: int, weather: Weather
    ) -> tuple[str, Floats, np.ndarray]:
        """The forecast's `model`, its quantiles before calibration, and the basis of each lead."""
        series, model, issued = self.series, self._knowledge.model, unsettled.end
        cover: Floats = np.zeros(series.leads)
        if model:
            states = model.advance(self._state, unsettled)
            # A few steps are missing: forecast from the last reading, and drop the leads that have passed.
            fresh = age * series.step <= STALE and age < series.leads
            back = age if fresh else 0
            origin, leads = issued - back * series.step, np.minimum(np.arange(series.leads) + back, series.leads - 1)
            cover = model.weather_cover(origin, weather)[leads]
            quantiles = model.predict(states[[-1 - back]], np.array([origin]), weather)[0, leads]
            if not np.isfinite(quantiles).all():
                cover = np.zeros(series.leads)
            elif fresh:
                return (
                    self.model + "+weather" * bool(cover.any()),
                    quantiles,
                    np.where(cover > 0.5, Basis.BOTH, Basis.READINGS),
                )
        fallback = self._knowledge.fallback.predict(issued, last, age)
        basis = np.where(cover > 0.5, Basis.WEATHER, Basis.FALLBACK)
        if not cover.any():
            return FALLBACK, fallback, basis
        return f"{self.model}+weather-only", fallback + cover[:, None] * (quantiles - fallback), basis
