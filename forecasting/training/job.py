"""One training: learning, which depends on the history alone, and the decision whether the new model takes over."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, NamedTuple, Self

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.hazards.record import HazardRecord
from forecasting.hazards.runs.hourly import learn_norms
from forecasting.hazards.runs.judge import judge_runs
from forecasting.hazards.runs.rulings import Rulings
from forecasting.issuing.trajectories import learn_rank_template, typical_rank_template
from forecasting.models import create_model
from forecasting.models.base import Fitted, Model, NotEnoughHistory
from forecasting.models.fallback import Fallback
from forecasting.models.lags import ahead
from forecasting.models.quantiles import DRAWS, uncross
from forecasting.models.sources.combination import SourceCombination, generic_combination
from forecasting.readings.held_back import SiteBaseline
from forecasting.readings.screen import LOOKBACK, NO_BASELINE, learn_baseline, screen
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.readings.sizes import at_first_size
from forecasting.readings.standstill import without_shutdowns
from forecasting.readings.tail import TAIL, settled_until
from forecasting.scoring.pairs import Outcomes
from forecasting.scoring.scorebook import LONGEST_WINDOW
from forecasting.series import Series
from forecasting.site_state import SiteState
from forecasting.steps import Steps
from forecasting.training.nights import Nights
from forecasting.training.trial import HELD_OUT, Trial
from forecasting.watch.anomaly_baseline import AnomalyBaseline
from forecasting.weather import CONTEXT, Weather, weather_window

MAX_HISTORY = 730 * DAY
_WARM_UP = 60 * DAY  # every model has forgotten its first state by then
_TEMPLATE_SPAN = 180 * DAY
_LONGEST_RUN = 17 * DAY
_BASELINE_LAG, _BASELINE_NEEDS = 2 * DAY, 14 * DAY
_STOPS_TO_LEARN = 12 * HOUR  # at full capacity: the energy lost to stops from which a model learns how they go on

TrainingOutcome = Literal["accepted", "rejected", "too_little_history"]


@dataclass(frozen=True)
class Verdict:
    until: int  # the end of the history that the training was given
    outcome: TrainingOutcome
    reason: str


@dataclass(frozen=True)
class FittedState(Generic[Fitted]):
    """All that training has found."""

    baseline: SiteBaseline
    fallback: Fallback
    sources: SourceCombination  # by their generic curves, for the fallback until there is a model
    rank_template: Integers  # see forecasting.issuing.trajectories
    anomaly_baseline: AnomalyBaseline | None = None
    model: Fitted | None = None
    fitted_until: int = 0  # the end of the history that the model learned from
    knows_stops: bool = False  # the model has seen enough turbines stand
    hazards: HazardRecord = field(default_factory=HazardRecord)

    @classmethod
    def untrained(cls, series: Series) -> Self:
        fallback = Fallback.fit(series, Steps(0, 0, series.step), np.empty(0))
        return cls(NO_BASELINE, fallback, SourceCombination(), typical_rank_template(series.leads, series.step))


@dataclass(frozen=True)
class Training(Verdict):
    fitted: FittedState[Any]
    state: SiteState  # after the last settled step
    tail: Steps  # unscreened, as a Tail keeps them
    outcomes: Outcomes  # of the steps that are scored
    rulings: Rulings  # on the runs that may still count


class _NewModel(NamedTuple):
    fitted: Any
    until: int
    knows_stops: bool
    rank_template: Integers
    trial: Trial
    forecasts: Floats  # in the trial


@dataclass(frozen=True)
class Candidate:
    """All that a night learned."""

    baseline: SiteBaseline
    fallback: Fallback
    anomaly_baseline: AnomalyBaseline
    sources: SourceCombination
    model: _NewModel | Verdict  # or why there is none
    recent: ScreenedSteps  # from which the state is rebuilt
    tail: Steps
    hazards: HazardRecord
    rulings: Rulings


@dataclass(frozen=True)
class Learner:
    """Knows nothing of the running model but whether there is one, for whose trial it holds the newest day out."""

    series: Series
    model: str
    options: dict[str, Any]
    holds_out: bool

    def learn(self, history: Steps, weather: Weather | None = None, nights: Nights | None = None) -> Candidate:
        series, until = self.series, history.end
        history = _trimmed(history, series)
        baseline = _baseline(history, series, (nights or Nights()).last(until, series.step))
        sample = at_first_size(screen(_trimmed(without_shutdowns(history, series), series), series, baseline), series)
        weather = (weather or Weather()).known_at(
            until, sample.start - CONTEXT, weather_window(until, series.horizon)[1]
        )
        norms = learn_norms(series, weather, sample)
        rulings = judge_runs(series, weather, sample, norms, Rulings())
        weather = rulings.without_doubted(weather)
        model: _NewModel | Verdict
        try:
            model = self._new_model(sample, weather) or Verdict(until, "rejected", "the new model is not finite")
        except NotEnoughHistory as lack:
            model = Verdict(until, "too_little_history", str(lack))
        except np.linalg.LinAlgError:
            model = Verdict(until, "rejected", "the new model could not be solved")
        without_model = isinstance(model, Verdict) and not self.holds_out
        read = history.times[~np.isnan(history.column(series.target))]
        start = max(history.start, int(read[-1] if len(read) else until) - _WARM_UP)
        return Candidate(
            baseline,
            Fallback.fit(series, sample, sample.free_readings),
            AnomalyBaseline.fit(series, sample, weather),
            generic_combination(series, sample, weather) if without_model else SourceCombination(),
            model,
            recent=screen(history.between(start, until), series, baseline),
            # A view would keep the whole history in memory.
            tail=deepcopy(history.between(settled_until(history, series.target) - LOOKBACK, until)),
            hazards=HazardRecord.fit(series, sample, weather, norms),
            rulings=rulings.since(until - _LONGEST_RUN),
        )

    def _new_model(self, history: ScreenedSteps, weather: Weather) -> _NewModel | None:
        """None if it is not finite."""
        series, model = self.series, create_model(self.model, self.series, self.options)
        # The trial ends with the newest reading, so that a site whose readings come late has one too.
        history = history.between(history.start, newest.end if (newest := history.newest_reading()) else history.end)
        past = history.between(history.start, max(history.end - HELD_OUT * self.holds_out, history.start))
        require_history(model, past)
        rows, trial = _template_rows(past, series), Trial.of(series, history, weather)
        quantiles = uncross(model.fit_and_hindcast(history, weather, past.end, rows), series.ceiling)
        if not np.isfinite(forecasts := trial.forecasts(model)).all():
            return None
        template = learn_rank_template(quantiles, ahead(past.free_readings, series.leads)[rows])
        return _NewModel(model.fitted, past.end, _has_stops(past, series), template, trial, forecasts)


@dataclass(frozen=True)
class TrainingJob:
    """Holds no reference to its forecaster, so that it can run in another process while cycles go on."""

    series: Series
    model: str
    options: dict[str, Any]
    running: FittedState[Any]

    @property
    def learner(self) -> Learner:
        return Learner(self.series, self.model, self.options, holds_out=self.running.model is not None)

    def run(self, history: Steps, weather: Weather | None = None, nights: Nights | None = None) -> Training:
        return self.decide(self.learner.learn(history, weather, nights))

    def decide(self, candidate: Candidate) -> Training:
        series, recent, new, until = self.series, candidate.recent, candidate.model, candidate.tail.end
        fitted = replace(
            self.running,
            baseline=candidate.baseline,
            fallback=candidate.fallback,
            anomaly_baseline=candidate.anomaly_baseline,
            sources=candidate.sources,
            hazards=candidate.hazards,
        )
        if isinstance(new, Verdict):
            outcome, reason = new.outcome, new.reason
        else:
            wins, reason = new.trial.judge(new.forecasts, self.running_model(), max(new.until, fitted.fitted_until))
            outcome = "accepted" if wins else "rejected"
            if wins:
                fitted = replace(
                    fitted,
                    model=new.fitted,
                    fitted_until=new.until,
                    knows_stops=new.knows_stops,
                    rank_template=new.rank_template,
                )
        model, settled = replace(self, running=fitted).running_model(), candidate.tail.start + LOOKBACK
        steps = at_first_size(recent.between(min(recent.start, settled), settled), series)
        state = SiteState().after(steps, series, model.advance if model else None)
        outcomes = deepcopy(Outcomes.of(recent.between(until - LONGEST_WINDOW, until)))
        return Training(until, outcome, reason, fitted, state, candidate.tail, outcomes, candidate.rulings)

    def running_model(self) -> Model[Any] | None:
        if self.running.model is None:
            return None
        model = create_model(self.model, self.series, self.options)
        model.fitted = self.running.model
        return model


def _trimmed(history: Steps, series: Series) -> Steps:
    """Without empty columns and leading gap, so that the result does not depend on how the history was fetched."""
    history = history.between(history.end - MAX_HISTORY, history.end)
    read = np.flatnonzero(~np.isnan(history.column(series.target)))
    first = history.start + int(read[0]) * history.step if len(read) else history.end
    history = history.between(min(first, history.end - TAIL), history.end)
    return replace(history, columns={n: v for n, v in sorted(history.columns.items()) if not np.isnan(v).all()})


def _baseline(history: Steps, series: Series, night: int) -> SiteBaseline:
    """It decides which steps are scored. So a rebuild must find the same one at any hour of the day: it is learned
    from what was there well before the last night's training, even where readings come a day late."""
    night -= (night - history.end) % history.step  # a program's steps may start off the hour
    end = night - _BASELINE_LAG
    older = history.between(min(max(history.start, night + DAY - MAX_HISTORY), end), end)
    enough = np.count_nonzero(~np.isnan(older.column(series.target))) * older.step >= _BASELINE_NEEDS
    return learn_baseline(without_shutdowns(older if enough else history, series), series)


def _has_stops(history: ScreenedSteps, series: Series) -> bool:
    lost = np.nansum((history.potential - history.readings)[history.states == StepState.UNAVAILABLE])
    return bool(lost * history.step / series.ceiling >= _STOPS_TO_LEARN)


def require_history(model: Model[Any], history: ScreenedSteps) -> None:
    span = np.count_nonzero(~np.isnan(history.free_readings)) * history.step
    if span < (needed := model.min_history + model.series.horizon):
        raise NotEnoughHistory(f"{span / DAY:.1f} days of readings; training needs {needed / DAY:.1f}")


def _template_rows(history: ScreenedSteps, series: Series) -> Integers:
    """The steps, spread over the last half year of readings, from whose forecasts the rank template is learned."""
    rows = np.flatnonzero(~np.isnan(history.free_readings))[-_TEMPLATE_SPAN // history.step :]
    rows = rows[rows < len(history) - series.leads]
    return np.take(rows, np.linspace(0, len(rows) - 1, DRAWS).astype(int))
