"""The one forecaster that the daemon, replay and backtest all drive."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Generic

import numpy as np

from forecasting.arrays import Floats
from forecasting.errors import InputError
from forecasting.forecast import Forecast, Limit
from forecasting.hazards.runs.judge import judge_runs
from forecasting.hazards.runs.rulings import Rulings
from forecasting.issuing.batch import Batch
from forecasting.issuing.issue import issue
from forecasting.issuing.limits import during, limited_forecast
from forecasting.issuing.outlook import Outlook, weather_since
from forecasting.issuing.panel import Panel
from forecasting.issuing.trajectories import aged, error_memory, warnings
from forecasting.models import DEFAULT_MODEL, create_model
from forecasting.models.base import STALE, Fitted
from forecasting.models.sources.generic_bands import generic_estimates
from forecasting.models.sources.shared_estimates import SharedEstimates
from forecasting.models.states import Advance
from forecasting.readings.admission import admit, given_weather
from forecasting.readings.delay import Delays
from forecasting.readings.screen import screen
from forecasting.readings.screened import Reading, ScreenedSteps
from forecasting.readings.sizes import at_first_size
from forecasting.readings.tail import Tail
from forecasting.recipe import Recipe
from forecasting.scoring.pairs import Outcomes
from forecasting.scoring.scorebook import Score
from forecasting.scoring.track_record import SavedRecord, TrackRecord
from forecasting.series import Series
from forecasting.site_state import SiteState
from forecasting.snapshot import Snapshot, from_snapshot, to_snapshot
from forecasting.steps import Steps
from forecasting.training import FittedState, Training, TrainingJob, Verdict
from forecasting.watch.causes import OUTPUT_LOW
from forecasting.watch.watch import Watch
from forecasting.weather import Weather, weather_window


@dataclass(frozen=True)
class SavedForecaster(Generic[Fitted]):
    recipe: Recipe
    record: SavedRecord
    watch: Watch
    tail: Steps | None
    state: SiteState
    flag_counts: dict[str, int]
    delays: Delays = field(default_factory=Delays)
    fitted: FittedState[Fitted] | None = None  # None if it must be trained again
    last_training: Verdict | None = None
    rulings: Rulings = field(default_factory=Rulings)


class Forecaster:
    """Observes readings, predicts, and retrains.

    The site's state is kept at the last settled step. Each forecast runs on from there through the newer steps, so
    that late and corrected readings count as if they had come on time.
    """

    _suspicions: dict[str, float] | None
    _judged: bytes  # the digest of the weather that the rulings are on
    _batch: Batch | None = None

    def __init__(self, series: Series, model: str = DEFAULT_MODEL, options: Mapping[str, Any] | None = None) -> None:
        self.series, self.model = series, model
        untrained = create_model(model, series, options)
        self._options = asdict(untrained.options)
        self._saved_type: Any = SavedForecaster[untrained.Fit]  # type: ignore[name-defined]
        self._use(FittedState.untrained(series), SiteState(), tail=None)
        self.record = TrackRecord(series)
        self._watch = Watch()
        self._delays = Delays()
        self._rulings = Rulings()
        self.flag_counts: Counter[str] = Counter()
        self.last_training: Verdict | None = None

    @property
    def end(self) -> int | None:
        """The end of the newest step observed, which is the next forecast's issue time."""
        return self._tail.end

    @property
    def settled(self) -> int | None:
        """From this time on, `observe` takes steps again."""
        return self._tail.settled

    @property
    def recent(self) -> ScreenedSteps:
        return self._tail.screened

    @property
    def unscreened(self) -> Steps | None:
        """The recent steps as they were given."""
        return self._tail.steps

    @property
    def newest_reading(self) -> Reading | None:
        return self._tail.unsettled.newest_reading() or self._state.reading

    @property
    def usual_delay(self) -> int:
        return self._delays.usual

    @property
    def suspicions(self) -> dict[str, float]:
        """For each cause that `forecasting.watch` tries, from 0 to 1."""
        if self._suspicions is None:  # only when asked for, which a backtest never does
            baseline = self._fitted.anomaly_baseline
            self._suspicions = self._watch.suspicions(self.series, baseline) if baseline and self._watch.hour else {}
            curve, recent = self._fitted.baseline.power_curve, at_first_size(self.recent, self.series)
            if OUTPUT_LOW in self._suspicions and curve and curve.is_met(recent.column("wind_speed"), recent.readings):
                self._suspicions[OUTPUT_LOW] = 0.0  # the anemometer knows better
        return self._suspicions

    def weather_since(self, issued: int) -> int:
        """The forecast of this time will need no older weather, whatever readings arrive before it."""
        origin = self._state.origin.end if self._state.origin else self.settled or issued
        return weather_since(self.series, max(origin, issued - self.series.horizon * 5 // 4 + 1), issued)

    def weather_until(self, issued: int) -> int:
        return weather_window(issued, self.series.horizon)[1]

    def observe(self, steps: Steps, catching_up: bool = False) -> None:
        """Take in unscreened steps up to the next issue time. They replace the unsettled ones that they overlap.

        Steps that are observed while `catching_up` say nothing about how late readings come.
        """
        end, before = self.end, self.newest_reading
        settling = self._settle(admit(steps, self.series, is_history=False))
        self._count_flags(settling)
        self.record.observe(Outcomes.of(settling).followed_by(Outcomes.of(self._tail.unsettled)))
        if end and before and not catching_up and (newest := self.newest_reading) and newest.end > before.end:
            self._delays = self._delays.after_arrival(steps.end, end - before.end)

    def outcomes(self, steps: Steps) -> Outcomes:
        """Of any unscreened steps, as they are scored. Those of the first LOOKBACK may be screened too leniently."""
        return Outcomes.of(self._screen(steps))

    def predict(self, weather: Weather | None = None, limits: Sequence[Limit] = (), late: bool = False) -> Forecast:
        """The forecast issued at `end`. It enters the track record, in place of any issued before at that time.

        One that is `late`, made after the fact, is counted as such in the scores.
        """
        return self._predict(weather, limits, late, warn=True)

    def _predict(self, weather: Weather | None, limits: Sequence[Limit], late: bool, warn: bool) -> Forecast:
        if self.end is None or self.settled is None:
            raise InputError("observe steps first: their end is the issue time")
        series, issued, fitted, recent = self.series, self.end, self._fitted, at_first_size(self.recent, self.series)
        weather = given_weather(weather).known_at(issued, self.weather_since(issued), self.weather_until(issued))
        normal = fitted.anomaly_baseline
        if warn and normal and self._watch.look(series, normal, recent, self.settled, weather):
            self._suspicions = None
        sound = self._judge(weather, recent)
        by_weather = partial(normal.expected_shares, series, sound, known_at=issued) if normal else None
        outlook = Outlook(
            series,
            self._panel,
            fitted.rank_template if warn else None,
            self._error_memory,
            fitted.knows_stops,
            self.usual_delay,
            by_weather,
            self._advance,
            self._batch if sound is weather else None,
            fitted.hazards,
            self._rulings.current if len(weather) else (),
        )
        raw = outlook.forecast(self._state, recent, self.settled, sound, limits)
        forecast, quantiles = issue(raw, series, self.record.calibration)
        self.record.add(forecast, quantiles, late)
        return self.with_limits(forecast, limits)

    def _judge(self, weather: Weather, recent: ScreenedSteps) -> Weather:
        """Without the runs that are set aside. Readings can only clear a run, so sound ones wait for new weather."""
        if len(weather) and ((digest := weather.digest()) != self._judged or self._rulings.current):
            rulings = judge_runs(self.series, weather, recent, self._fitted.hazards.norms, self._rulings)
            self._rulings, self._judged = rulings.since(int(weather.issued.min())), digest
        return self._rulings.without_doubted(weather)

    def with_limits(self, newest: Forecast, limits: Sequence[Limit]) -> Forecast:
        """The newest forecast under these limits instead of its own. The track record follows."""
        series, issued, forecast = self.series, newest.issued, newest.unlimited or newest
        limits = during(limits, issued, issued + series.horizon) if series.target == "power" else ()
        if limits == newest.limits:
            return newest
        if limits:
            forecast, draws = limited_forecast(forecast, limits)
            if forecast.warnings and (last := self.newest_reading):
                sizes = series.size_at(np.append(last.end - series.step, forecast.times))
                paths = aged(self._fitted.rank_template, (issued - last.end) // series.step)
                start = last.value / sizes[0] if issued - last.end <= STALE else np.nan
                ramps = warnings(series, draws / sizes[1:, None], paths, start)
                forecast = replace(forecast, warnings=forecast.warnings | ramps)
        self.record.replace_leads(forecast, np.flatnonzero(forecast.cap != newest.cap))
        return forecast

    def batch(self, steps: Steps, weather: Weather) -> Batch:
        """For the cycles at the end of each of these steps. `weather` has the runs of them all."""
        assert self.unscreened and self.settled is not None
        first, screened = steps.start + steps.step, self._screen(self.unscreened.followed_by(steps))
        return Batch.of(self._panel, screened, self.settled, self._state.model_state, first, weather)

    def cycle(self, steps: Steps, weather: Weather, batch: Batch | None, warn: bool) -> Forecast:
        """`observe` and `predict`, with what the batch has done for them. Unless it must `warn`, it is quicker."""
        self._batch = batch
        try:
            self.observe(steps)
            return self._predict(weather, (), False, warn)
        finally:
            self._batch = None

    def climatology(self, start: int) -> Floats:
        """(lead, level of LEVELS): the site's usual output at these hours, for a horizon from `start`."""
        sizes = self.series.size_at(np.arange(start, start + self.series.horizon, self.series.step))
        return np.asarray(self._fitted.fallback.predict(np.array([start]), np.array([np.nan]), 0)[0] * sizes[:, None])

    def training_job(self) -> TrainingJob:
        return TrainingJob(self.series, self.model, self._options, self._fitted)

    def adopt(self, training: Training) -> None:
        """Go on with what a training job found, however many steps were observed while it ran."""
        own, counted = self._tail.steps, self.settled
        self._use(training.fitted, training.state, training.tail)
        self.last_training, self._rulings = Verdict(training.until, training.outcome, training.reason), training.rulings
        assert self.settled is not None
        # Whichever has the newer readings has the last word on the steps that both saw.
        seam = self.settled if counted is not None and counted >= self.settled else training.until
        self.record.note(training.outcomes.between(training.outcomes.start, seam))
        if own and own.end >= training.until:
            self._settle(own.between(max(own.start, seam), own.end))
            self.record.note(Outcomes.of(self._tail.unsettled))
        self._count_flags(self.recent.between(min(counted or self.recent.start, self.settled), self.settled))

    def retrain(self, history: Steps, weather: Weather | None = None) -> Training:
        training = self.training_job().run(admit(history, self.series, weather), weather)
        self.adopt(training)
        return training

    def scores(self) -> list[Score]:
        return self.record.scores()

    def snapshot(self) -> Snapshot:
        saved = SavedForecaster(
            recipe=Recipe.of(self.series, self.model, self._options),
            record=self.record.saved(),
            watch=self._watch,
            tail=self._tail.steps,
            state=self._state,
            flag_counts=dict(self.flag_counts),
            delays=self._delays,
            fitted=self._fitted,
            last_training=self.last_training,
            rulings=self._rulings,
        )
        return to_snapshot(self._saved_type, saved)

    def restore(self, snapshot: Snapshot) -> None:
        # First, since another model's state would not even load.
        from_snapshot(Recipe, snapshot["recipe"]).check(self.series, self.model, self._options)
        saved: SavedForecaster[Any] = from_snapshot(self._saved_type, snapshot)
        self._use(saved.fitted or FittedState.untrained(self.series), saved.state, saved.tail)
        self.record, self._watch, self._delays = TrackRecord(self.series, saved.record), saved.watch, saved.delays
        self.flag_counts, self.last_training = Counter(saved.flag_counts), saved.last_training
        self._rulings = saved.rulings

    def _use(self, fitted: FittedState[Any], state: SiteState, tail: Steps | None) -> None:
        series = self.series
        self._fitted, self._state = fitted, state
        self._suspicions, self._judged = None, b""
        self._error_memory = error_memory(fitted.rank_template, series.step)
        generic = SharedEstimates(series, partial(generic_estimates, series, fitted.sources))
        self._panel = Panel(series, self.model, self.training_job().running_model(), fitted.fallback, generic)
        self._tail = Tail(series.step, series.target, self._screen, tail)

    def _screen(self, steps: Steps) -> ScreenedSteps:
        if self._batch:
            return self._batch.screened.between(steps.start, steps.end)
        return screen(steps, self.series, self._fitted.baseline)

    @property
    def _advance(self) -> Advance | None:
        return self._batch.advance if self._batch and self._panel.model else self._panel.advance

    def _settle(self, steps: Steps) -> ScreenedSteps:
        settling = self._tail.extend(steps)
        self._state = self._state.after(at_first_size(settling, self.series), self.series, self._advance)
        return settling

    def _count_flags(self, steps: Steps) -> None:
        self.flag_counts += {name: int(counts.sum()) for name, counts in steps.flags.items()}
