"""What the daemon would have issued."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import replace

from forecasting.arguments import whole_seconds
from forecasting.durations import DAY
from forecasting.errors import InputError
from forecasting.forecast import Forecast
from forecasting.forecaster import Forecaster
from forecasting.readings.admission import admit
from forecasting.steps import Steps
from forecasting.training import Training, TrainingJob, last_night
from forecasting.weather import Weather

_NIGHTS_AHEAD = 8  # a week has one or two long trainings


def backtest(
    forecaster: Forecaster,
    steps: Steps,
    weather: Weather | None,
    start: int,
    end: int | None = None,
    executor: Executor | None = None,
    delay: int = 0,
) -> Iterator[Forecast]:
    """Train on the steps before `start`, then issue at every step up to and including `end`, retraining nightly.

    A night's training needs only the one before it, so an executor can work on it while the day's cycles run.
    Each reading is known `delay` after its end.
    """
    steps = admit(steps, forecaster.series, weather)
    start, delay = whole_seconds(start, "the backtest's start"), whole_seconds(delay, "the delay")
    end = steps.end if end is None else whole_seconds(end, "the backtest's end")
    if delay < 0:
        raise InputError(f"a delay of {delay} s would look ahead. Give 0 or more")
    start, delay = start + -start % steps.step, delay + -delay % steps.step
    return _forecasts(forecaster, steps, weather or Weather(), start, end, executor, delay)


def _forecasts(
    forecaster: Forecaster, steps: Steps, weather: Weather, start: int, end: int, executor: Executor | None, delay: int
) -> Iterator[Forecast]:
    step = steps.step
    forecaster.adopt(forecaster.training_job().run(steps.known_at(start, delay), weather))
    cutoffs = range(last_night(start, step) + DAY, end + 1, DAY)
    nights = _Nights(forecaster.training_job(), (steps.known_at(until, delay) for until in cutoffs), weather, executor)
    for issued in range(start, end + 1, step):
        nights.work_ahead()
        if issued == start or issued % DAY == 0:  # each forecast would otherwise search all runs
            today = weather.known_at(issued + DAY, issued - 2 * forecaster.series.horizon - DAY)
        # A row that has just ended also revises the earlier steps that it overlaps.
        forecaster.observe(steps.between(issued - delay - step - steps.revised_for, issued).known_at(issued, delay))
        yield forecaster.predict(today)
        if issued in cutoffs:
            forecaster.adopt(nights.next())


class _Nights:
    """Each night's training in turn. An executor keeps some ahead, so that a long one holds up no cycle."""

    def __init__(
        self, job: TrainingJob, histories: Iterator[Steps], weather: Weather, executor: Executor | None
    ) -> None:
        self._job, self._histories, self._weather, self._executor = job, histories, weather, executor
        self._ahead: deque[Future[Training]] = deque()

    def work_ahead(self) -> None:
        if self._ahead:
            if not self._ahead[-1].done() or len(self._ahead) >= _NIGHTS_AHEAD or self._ahead[-1].exception():
                return
            self._job = replace(self._job, running=self._ahead[-1].result().fitted)
        if self._executor and (history := next(self._histories, None)) is not None:
            self._ahead.append(self._executor.submit(self._job.run, history, self._weather))

    def next(self) -> Training:
        training = (
            self._ahead.popleft().result() if self._ahead else self._job.run(next(self._histories), self._weather)
        )
        self._job = replace(self._job, running=training.fitted)
        return training
