"""What the daemon would have issued."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from functools import partial

from forecasting.arguments import whole_seconds
from forecasting.durations import DAY
from forecasting.errors import InputError
from forecasting.forecast import Forecast
from forecasting.forecaster import Forecaster
from forecasting.readings.admission import admit
from forecasting.steps import Steps
from forecasting.training import Training, last_night
from forecasting.weather import Weather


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

    def training(until: int) -> Callable[[], Training]:
        history = steps.known_at(until, delay)
        work = partial(forecaster.training_job().run, history, weather)
        return executor.submit(work).result if executor and start < until <= end else work

    forecaster.adopt(training(start)())
    cutoff = last_night(start, step) + DAY
    tonight = training(cutoff)
    for issued in range(start, end + 1, step):
        if issued == start or issued % DAY == 0:  # each forecast would otherwise search all runs
            today = weather.known_at(issued + DAY, issued - 2 * forecaster.series.horizon - DAY)
        # A row that has just ended also revises the earlier steps that it overlaps.
        forecaster.observe(steps.between(issued - delay - step - steps.revised_for, issued).known_at(issued, delay))
        yield forecaster.predict(today)
        if issued == cutoff:
            forecaster.adopt(tonight())
            cutoff += DAY
            tonight = training(cutoff)
