"""A night's work: fit a new model, judge it against the running one, and rebuild the state from history."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, NamedTuple, Self

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.issuing.trajectories import learn_rank_template, typical_rank_template
from forecasting.models import create_model
from forecasting.models.base import Fitted, Model, NotEnoughHistory
from forecasting.models.fallback import Fallback
from forecasting.models.lags import ahead
from forecasting.models.quantiles import DRAWS, pinball, uncross
from forecasting.models.refitting import NO_HISTORY, WEEK, Extent, Turn
from forecasting.models.sources.blend import SourceBlend, generic_blend
from forecasting.models.states import states_at
from forecasting.readings.held_back import SiteBaseline
from forecasting.readings.screen import LOOKBACK, NO_BASELINE, learn_baseline, screen
from forecasting.readings.screened import ScreenedSteps
from forecasting.readings.sizes import at_first_size
from forecasting.readings.standstill import without_shutdowns
from forecasting.readings.tail import TAIL, settled_until
from forecasting.scoring.pairs import Outcomes
from forecasting.scoring.scorebook import LONGEST_WINDOW
from forecasting.series import Series
from forecasting.site_state import SiteState
from forecasting.steps import Steps
from forecasting.watch.anomaly_baseline import AnomalyBaseline
from forecasting.weather import CONTEXT, Weather

RETRAIN_AT = 2 * HOUR  # after midnight UTC
MAX_HISTORY = 730 * DAY
_TRIAL = DAY  # the newest readings, kept from a new model so that both can be judged on them
_WARM_UP = 60 * DAY  # every model has forgotten its first state by then
_TRIAL_WARM_UP = 20 * DAY  # enough to compare two models, which both start from it
_TRIAL_FORECASTS = 24  # at most, whole hours apart
_TEMPLATE_LASTS, _TEMPLATE_SPAN = 4 * WEEK, 180 * DAY
_HOURS_AT_ONCE = 12_000  # of horizon, over the forecasts that are made together: bounds the memory
_BASELINE_LAG, _BASELINE_NEEDS = 2 * DAY, 14 * DAY
_STOPS_TO_LEARN = 12 * HOUR  # at full capacity: the energy lost to stops from which a model learns how they go on
_WORSE_RATIO, _WORSE_MARGIN = 1.25, 0.005  # "clearly worse": a day's pinball loss is noisy; the margin is of the scale

TrainingOutcome = Literal["accepted", "rejected", "too_little_history"]


def last_night(issued: int, step: int, at: int = RETRAIN_AT) -> int:
    """The cutoff of the newest nightly training that is due by this issue time."""
    at -= at % step
    return (issued - at) // DAY * DAY + at


@dataclass(frozen=True)
class Verdict:
    until: int  # the end of the history that the training was given
    outcome: TrainingOutcome
    reason: str


@dataclass(frozen=True)
class FittedState(Generic[Fitted]):
    """All that training has taught a forecaster."""

    baseline: SiteBaseline
    fallback: Fallback
    sources: SourceBlend  # by their generic curves, for the fallback until there is a model
    rank_template: Integers  # see forecasting.issuing.trajectories
    anomaly_baseline: AnomalyBaseline | None = None
    model: Fitted | None = None
    fitted_until: int = 0  # the end of the history that the model learned from
    knows_stops: bool = False  # the model has seen enough turbines stand
    template_extent: Extent = NO_HISTORY  # of the history that the rank template was learned from

    @classmethod
    def untrained(cls, series: Series) -> Self:
        fallback = Fallback.fit(series, Steps(0, 0, series.step), np.empty(0))
        return cls(NO_BASELINE, fallback, SourceBlend(), typical_rank_template(series.leads, series.step))


@dataclass(frozen=True)
class Training(Verdict):
    fitted: FittedState[Any]
    state: SiteState  # after the last settled step
    tail: Steps  # unscreened, as a Tail keeps them
    outcomes: Outcomes  # of the steps that are scored


@dataclass(frozen=True)
class TrainingJob:
    """Holds no reference to its forecaster, so that it can run in another process while cycles go on."""

    series: Series
    model: str
    options: dict[str, Any]
    running: FittedState[Any]

    def run(self, history: Steps, weather: Weather | None = None, retrain_at: int = RETRAIN_AT) -> Training:
        series, until = self.series, history.end
        history = _trimmed(history, series)
        baseline = _baseline(history, series, last_night(until, series.step, retrain_at))
        lessons = at_first_size(screen(_trimmed(without_shutdowns(history, series), series), series, baseline), series)
        weather = (weather or Weather()).known_at(until, since=lessons.start - CONTEXT)
        fitted = replace(
            self.running,
            baseline=baseline,
            fallback=Fallback.fit(series, lessons, lessons.free_readings),
            anomaly_baseline=AnomalyBaseline.renewed(self.running.anomaly_baseline, series, lessons, weather),
        )
        fitted, outcome, reason = self._challenge(fitted, lessons, weather)
        if model := replace(self, running=fitted).running_model():
            model.follow(lessons, weather)
            fitted = replace(fitted, model=model.fitted, sources=SourceBlend())
        else:
            fitted = replace(fitted, sources=generic_blend(series, lessons, weather))

        settled, read = settled_until(history, series.target), history.times[~np.isnan(history.column(series.target))]
        start = max(history.start, int(read[-1] if len(read) else until) - _WARM_UP)
        recent = screen(history.between(start, until), series, baseline)
        state = SiteState().after(at_first_size(recent.between(min(start, settled), settled), series), series, model)
        # Views would keep the whole history in memory.
        tail = deepcopy(history.between(settled - LOOKBACK, until))
        outcomes = deepcopy(Outcomes.of(recent.between(until - LONGEST_WINDOW, until)))
        return Training(until, outcome, reason, fitted, state, tail, outcomes)

    def running_model(self) -> Model[Any] | None:
        if self.running.model is None:
            return None
        model = create_model(self.model, self.series, self.options)
        model.fitted = self.running.model
        return model

    def _challenge(
        self, fitted: FittedState[Any], history: ScreenedSteps, weather: Weather
    ) -> tuple[FittedState[Any], TrainingOutcome, str]:
        """The winner, and the verdict."""
        old, new = self.running_model(), create_model(self.model, self.series, self.options)
        # The trial ends with the newest reading, so that a site whose readings come late has one too.
        history = history.between(history.start, newest.end if (newest := history.newest_reading()) else history.end)
        recent = history.between(max(history.start, history.end - _TRIAL - self.series.horizon), history.end)
        running = _Contender(old, _states(old, history, len(recent))) if old else None
        cutoff = max(history.end - _TRIAL, history.start) if running else history.end
        past = history.between(history.start, cutoff)
        try:
            require_history(new, past)
            new.fit(past, weather.known_at(cutoff, since=past.start - CONTEXT), fitted.model)
        except NotEnoughHistory as lack:
            return fitted, "too_little_history", str(lack)
        except np.linalg.LinAlgError:
            return fitted, "rejected", "the new model could not be solved"

        candidate = _Contender(new, _states(new, history, len(recent)))
        weather_now = weather.known_at(history.end, recent.start - CONTEXT)
        accepted, reason = _judge(candidate, running, recent, weather_now, max(cutoff, fitted.fitted_until))
        if not accepted:
            return fitted, "rejected", reason
        if fitted.template_extent.is_due(now := Extent.of(past), Turn.RANK_TEMPLATE, _TEMPLATE_LASTS):
            fitted = replace(fitted, rank_template=_rank_template(new, past, weather), template_extent=now)
        return (
            replace(fitted, model=new.fitted, fitted_until=cutoff, knows_stops=_has_stops(past, self.series)),
            "accepted",
            reason,
        )


class _Contender(NamedTuple):
    model: Model[Any]
    states: Floats  # after each of the recent steps


def _judge(
    new: _Contender, old: _Contender | None, recent: ScreenedSteps, weather: Weather, unseen: int
) -> tuple[bool, str]:
    """Whether the new model takes over, and why. Neither has learned from the readings from `unseen` on."""
    series = new.model.series
    stride = -(-len(recent) * series.step // (_TRIAL_FORECASTS * HOUR)) * HOUR // series.step
    tried = slice((len(recent) - 1) % stride, None, stride)
    issued = recent.times[tried] + series.step
    forecasts = new.model.predict(new.states[tried], issued, weather)
    if not np.isfinite(forecasts).all():
        return False, "the new model is not finite"
    if old is None:
        return True, "the first model"
    truth = ahead(np.where(recent.times >= unseen, recent.free_readings, np.nan), series.leads)[tried]
    truth = np.where(recent.has_reading[tried, None], truth, np.nan)
    if np.isnan(truth).all():
        return True, "no new readings to judge it on"
    loss = _loss(forecasts, truth, series)
    old_loss = _loss(old.model.predict(old.states[tried], issued, weather), truth, series)
    worse = loss > _WORSE_RATIO * old_loss + _WORSE_MARGIN
    return not worse, f"pinball loss on the newest day {loss:.4f}, against the running model's {old_loss:.4f}"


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
    return Extent.of(history).lost / series.ceiling >= _STOPS_TO_LEARN


def require_history(model: Model[Any], history: ScreenedSteps) -> None:
    span = np.count_nonzero(~np.isnan(history.free_readings)) * history.step
    if span < (needed := model.min_history + model.series.horizon):
        raise NotEnoughHistory(f"{span / DAY:.1f} days of readings; training needs {needed / DAY:.1f}")


def _states(model: Model[Any], history: ScreenedSteps, count: int) -> Floats:
    """The states after the last `count` steps."""
    return _states_after(model, history, np.arange(len(history) - count, len(history)), _TRIAL_WARM_UP)


def _states_after(model: Model[Any], history: ScreenedSteps, rows: Integers, warm_up: int) -> Floats:
    first = max(0, int(rows[0]) - warm_up // history.step)
    return states_at(model.advance, history.between(history.start + first * history.step, history.end), rows - first)


def _rank_template(model: Model[Any], history: ScreenedSteps, weather: Weather) -> Integers:
    """How outcomes ranked within forecasts spread over the last half year of readings."""
    values = history.free_readings
    origins = np.flatnonzero(~np.isnan(values))[-_TEMPLATE_SPAN // history.step :]
    origins = origins[origins < len(values) - model.series.leads]
    origins = origins[np.linspace(0, len(origins) - 1, DRAWS).astype(int)]
    states, issued = _states_after(model, history, origins, _WARM_UP), history.times[origins] + history.step
    batches = np.array_split(np.arange(DRAWS), -(-DRAWS * model.series.horizon // (_HOURS_AT_ONCE * HOUR)))
    quantiles = np.concatenate(
        [uncross(model.predict(states[rows], issued[rows], weather), model.series.ceiling) for rows in batches]
    )
    return learn_rank_template(quantiles, ahead(values, model.series.leads)[origins])


def _loss(quantiles: Floats, truth: Floats, series: Series) -> float:
    return float(pinball(uncross(quantiles, series.ceiling), truth)[~np.isnan(truth)].mean()) / series.scale
