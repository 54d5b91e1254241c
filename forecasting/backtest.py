"""What the daemon would have issued."""

from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass

from forecasting.arguments import whole_seconds
from forecasting.durations import DAY
from forecasting.errors import InputError
from forecasting.forecast import Forecast
from forecasting.forecaster import Forecaster
from forecasting.readings.admission import admit
from forecasting.steps import Steps
from forecasting.training import Candidate, Nights
from forecasting.weather import Weather

_NIGHTS_AHEAD = 32  # keeps as many workers busy
_LEADS_AT_ONCE = 20_000  # over the forecasts of a batch: bounds the memory


def backtest(
    forecaster: Forecaster,
    steps: Steps,
    weather: Weather | None,
    start: int,
    end: int | None = None,
    executor: Executor | None = None,
    delay: int = 0,
    retrain_every: int = DAY,
    warn: bool = True,
) -> Iterator[Forecast]:
    """Train on the steps before `start`, then issue at every step up to and including `end`, retraining at night.

    An executor fits the models of many nights side by side. Each reading is known `delay` after its end. It is quicker
    if it need not `warn` of ramps, storms and faults.
    """
    steps = admit(steps, forecaster.series, weather)
    start, delay = whole_seconds(start, "the backtest's start"), whole_seconds(delay, "the delay")
    end = steps.end if end is None else whole_seconds(end, "the backtest's end")
    if delay < 0:
        raise InputError(f"a delay of {delay} s would look ahead. Give 0 or more")
    start, delay = start + -start % steps.step, delay + -delay % steps.step
    nights = Nights(every=whole_seconds(retrain_every, "retrain_every"))
    return _Backtest(forecaster, steps, weather or Weather(), delay, warn).run(start, end, nights, executor)


@dataclass(frozen=True)
class _Backtest:
    forecaster: Forecaster
    steps: Steps
    weather: Weather
    delay: int
    warn: bool

    def run(self, start: int, end: int, nights: Nights, executor: Executor | None) -> Iterator[Forecast]:
        forecaster, step, until = self.forecaster, self.steps.step, start
        size = min(DAY // step, _LEADS_AT_ONCE // forecaster.series.leads)
        ahead: dict[int, Future[Candidate]] = {}  # by cutoff
        while start <= end:
            job, future = forecaster.training_job(), ahead.pop(until, None)
            training = job.decide(future.result() if future else job.learner.learn(*self._known_at(until)))
            forecaster.adopt(training)
            until = nights.after(until, step, training.outcome == "accepted")
            if executor and training.fitted.model is not None:  # from now on, no night's learning depends on another's
                learn, due = forecaster.training_job().learner.learn, range(until, end, nights.every)[:_NIGHTS_AHEAD]
                for night in ahead.keys() - set(due):  # a rejected model has moved the nights
                    ahead.pop(night).cancel()
                ahead = {night: ahead.get(night) or executor.submit(learn, *self._known_at(night)) for night in due}
            times = range(start, min(until, end) + 1, step)
            for first in range(0, len(times), size):
                yield from self._cycles(times[first : first + size])
            start = until + step

    def _known_at(self, time: int) -> tuple[Steps, Weather]:
        return self.steps.known_at(time, self.delay), self.weather

    def _cycles(self, times: range) -> Iterator[Forecast]:
        forecaster, steps, delay, step = self.forecaster, self.steps, self.delay, self.steps.step
        weather = self.weather.known_at(times[-1], times[0] - 2 * forecaster.series.horizon - DAY)
        on_time = not delay and not steps.provisional
        batch = forecaster.batch(steps.between(times[0] - step, times[-1]), weather) if on_time else None
        for issued in times:
            # A row that has just ended also changes the earlier steps that it overlaps.
            newest = steps.between(issued - delay - step - steps.provisional_for, issued).known_at(issued, delay)
            yield forecaster.cycle(newest, weather, batch, self.warn)
