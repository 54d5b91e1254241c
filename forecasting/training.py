"""A night's work: fit a new model, judge it against the running one, and rebuild the state from history."""

from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from forecasting.arrays import Floats, Integers, Snapshot, nest, unnest
from forecasting.durations import DAY, HOUR
from forecasting.issuing.trajectories import learn_order, typical_order
from forecasting.models import create_model
from forecasting.models.base import Model, NotEnoughHistory
from forecasting.models.fallback import Fallback
from forecasting.models.lags import ahead, free_target
from forecasting.models.quantiles import DRAWS, pinball, tidy
from forecasting.readings.screen import LOOKBACK, learn_baseline, screen
from forecasting.scoring.record import REVISION
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.watch.normal import Normal
from forecasting.weather import CONTEXT, Weather

RETRAIN_AT = 2 * HOUR  # after midnight UTC
MAX_HISTORY = 730 * DAY
TAIL = LOOKBACK + REVISION  # the steps that a forecaster keeps
_TRIAL = DAY  # the newest readings, kept from a new model so that both can be judged on them
_WARM_UP = 60 * DAY  # every model has forgotten its first state by then
_ORDER_LASTS = 7 * DAY
_WORSE_RATIO, _WORSE_MARGIN = 1.25, 0.005  # "clearly worse": a day's pinball loss is noisy; the margin is of the scale

TrainingOutcome = Literal["accepted", "rejected", "too_little_history"]


def last_night(issued: int, step: int, at: int = RETRAIN_AT) -> int:
    """The cutoff of the newest nightly training that is due by this issue time."""
    at -= at % step
    return (issued - at) // DAY * DAY + at


class Verdict(NamedTuple):
    until: int
    outcome: TrainingOutcome
    reason: str


@dataclass(frozen=True)
class Knowledge:
    """All that training has taught a forecaster."""

    baseline: Snapshot
    fallback: Fallback
    order: Integers  # of the draws, for trajectories
    model: Model | None = None
    fitted_until: int = 0
    normal: Normal = field(default_factory=lambda: Normal({}))

    @classmethod
    def untrained(cls, series: Series) -> Self:
        fallback = Fallback.fit(series, Steps(0, 0, series.step), np.empty(0))
        return cls({}, fallback, typical_order(series.leads, series.step))

    def snapshot(self) -> Snapshot:
        parts = nest("baseline", self.baseline) | nest("fallback", self.fallback.snapshot())
        parts |= nest("normal", self.normal.learned)
        parts |= nest("model", self.model.learned) if self.model else {}
        return parts | {"order": self.order, "trained": self.model is not None, "fitted_until": self.fitted_until}

    @classmethod
    def restore(cls, snapshot: Snapshot, blank: Model) -> Self:
        blank.learned = unnest("model", snapshot)
        fallback = Fallback(blank.series, **unnest("fallback", snapshot))
        model = blank if snapshot["trained"] else None
        normal = Normal(unnest("normal", snapshot))
        return cls(unnest("baseline", snapshot), fallback, snapshot["order"], model, snapshot["fitted_until"], normal)


@dataclass(frozen=True)
class Training:
    until: int
    outcome: TrainingOutcome
    reason: str
    knowledge: Knowledge
    state: Floats | None  # the model's, after the last settled step
    tail: Steps  # unscreened
    newest: tuple[int, float] | None  # the last settled reading: its step's end and its value


@dataclass(frozen=True)
class TrainingJob:
    """Holds no reference to its forecaster, so that it can run in another process while cycles go on."""

    series: Series
    model: str
    options: dict[str, Any]
    running: Knowledge

    def run(self, history: Steps, weather: Weather | None = None) -> Training:
        series, until = self.series, history.end
        history = _trimmed(history, series)
        weather = (weather or Weather()).known_at(until, since=history.start - CONTEXT)
        baseline = learn_baseline(history, series)
        screened = screen(history, series, baseline)
        fallback = Fallback.fit(series, screened, free_target(screened, series.target))
        knowledge = replace(
            self.running, baseline=baseline, fallback=fallback, normal=Normal.fit(series, screened, weather)
        )
        knowledge, states, outcome, reason = self._challenge(knowledge, screened, weather)
        state = None if states is None else states[-1 - REVISION // series.step].copy()
        tail = deepcopy(history.between(until - TAIL, until))  # a view would keep the whole history in memory
        newest = newest_reading(screened.between(screened.start, until - REVISION), series.target)
        return Training(until, outcome, reason, knowledge, state, tail, newest)

    def _challenge(
        self, known: Knowledge, history: Steps, weather: Weather
    ) -> tuple[Knowledge, Floats | None, TrainingOutcome, str]:
        """The winner, its states after the newest steps, and the verdict."""
        series, candidate = self.series, create_model(self.model, self.series, self.options)
        recent = history.between(max(history.start, history.end - _TRIAL - series.horizon), history.end)
        old_states = _states(known.model, history, len(recent)) if known.model else None
        cutoff = history.end - _TRIAL if known.model else history.end
        past = history.between(history.start, cutoff)
        try:
            require_history(candidate, past)
            candidate.fit(past, weather.known_at(cutoff, since=past.start - CONTEXT), known.model)
        except NotEnoughHistory as lack:
            return known, old_states, "too_little_history", str(lack)
        except np.linalg.LinAlgError:
            return known, old_states, "rejected", "the new model could not be solved"

        states = _states(candidate, history, len(recent))
        running = _Contender(known.model, old_states) if known.model and old_states is not None else None
        weather_now = weather.known_at(history.end, recent.start - CONTEXT)
        unseen = max(cutoff, known.fitted_until)
        accepted, reason = _judge(_Contender(candidate, states), running, recent, weather_now, unseen)
        if not accepted:
            return known, old_states, "rejected", reason
        if cutoff // _ORDER_LASTS != known.fitted_until // _ORDER_LASTS:
            known = replace(known, order=_order(candidate, past, weather))
        return replace(known, model=candidate, fitted_until=cutoff), states, "accepted", reason


class _Contender(NamedTuple):
    model: Model
    states: Floats  # after each of the recent steps


def _judge(new: _Contender, old: _Contender | None, recent: Steps, weather: Weather, unseen: int) -> tuple[bool, str]:
    """Whether the new model takes over, and why. Neither has learned from the readings from `unseen` on."""
    series = new.model.series
    hourly = slice((len(recent) - 1) % (HOUR // series.step), None, HOUR // series.step)
    issued = recent.times[hourly] + series.step
    forecasts = new.model.predict(new.states[hourly], issued, weather)
    if not np.isfinite(forecasts).all():
        return False, "the new model is not finite"
    if old is None:
        return True, "the first model"
    truth = ahead(np.where(recent.times >= unseen, free_target(recent, series.target), np.nan), series.leads)[hourly]
    truth = np.where(np.isnan(recent.column(series.target)[hourly, None]), np.nan, truth)
    if np.isnan(truth).all():
        return True, "no new readings to judge it on"
    loss = _loss(forecasts, truth, series)
    old_loss = _loss(old.model.predict(old.states[hourly], issued, weather), truth, series)
    worse = loss > _WORSE_RATIO * old_loss + _WORSE_MARGIN
    return not worse, f"pinball loss on the newest day {loss:.4f}, against the running model's {old_loss:.4f}"


def newest_reading(steps: Steps, target: str) -> tuple[int, float] | None:
    """The end of the newest step that has a reading, and its value."""
    values = steps.column(target)
    seen = np.flatnonzero(~np.isnan(values))
    return (steps.start + (int(seen[-1]) + 1) * steps.step, float(values[seen[-1]])) if len(seen) else None


def _trimmed(history: Steps, series: Series) -> Steps:
    """Without empty columns and leading gap, so that the result does not depend on how the history was fetched."""
    history = history.between(history.end - MAX_HISTORY, history.end)
    seen = np.flatnonzero(~np.isnan(history.column(series.target)))
    first = history.start + int(seen[0]) * history.step if len(seen) else history.end
    history = history.between(min(first, history.end - TAIL), history.end)
    return replace(history, columns={n: v for n, v in sorted(history.columns.items()) if not np.isnan(v).all()})


def require_history(model: Model, history: Steps) -> None:
    span = np.count_nonzero(~np.isnan(free_target(history, model.series.target))) * history.step
    if span < (needed := model.min_history + model.series.horizon):
        raise NotEnoughHistory(f"{span / DAY:.1f} days of readings; training needs {needed / DAY:.1f}")


def _states(model: Model, history: Steps, count: int) -> Floats:
    """The states after the last `count` steps."""
    start = max(history.start, history.end - count * history.step - _WARM_UP)
    return model.advance(None, history.between(start, history.end))[-count:]


def _order(model: Model, history: Steps, weather: Weather) -> Integers:
    """How outcomes ranked within forecasts spread over the last half year of readings."""
    values = free_target(history, model.series.target)
    origins = np.flatnonzero(~np.isnan(values))[-180 * DAY // history.step :]
    origins = origins[origins < len(values) - model.series.leads]
    origins = origins[np.linspace(0, len(origins) - 1, DRAWS).astype(int)]
    states = _states(model, history, len(history) - origins[0])[origins - origins[0]]
    issued = history.times[origins] + history.step
    quantiles = tidy(model.predict(states, issued, weather), model.series.ceiling)
    return learn_order(quantiles, ahead(values, model.series.leads)[origins])


def _loss(quantiles: Floats, truth: Floats, series: Series) -> float:
    return float(pinball(tidy(quantiles, series.ceiling), truth)[~np.isnan(truth)].mean()) / series.scale
