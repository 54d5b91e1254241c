"""What the daemon would have issued."""

from collections.abc import Iterator

from forecasting.forecast import Forecast
from forecasting.forecaster import Forecaster
from forecasting.steps import Steps
from forecasting.training import last_night
from forecasting.weather import Weather


def backtest(
    forecaster: Forecaster, steps: Steps, weather: Weather | None, start: int, end: int | None = None
) -> Iterator[Forecast]:
    """Train on the steps before `start`, then issue at every step up to and including `end`, retraining nightly."""
    step, weather = steps.step, weather or Weather()
    start += -start % step
    trained = forecaster.retrain(steps.between(min(steps.start, start), start), weather).until
    for issued in range(start, (steps.end if end is None else end) + 1, step):
        forecaster.observe(steps.between(issued - step, issued))
        yield forecaster.predict(weather)
        if last_night(issued, step) > trained:
            trained = forecaster.retrain(steps.between(min(steps.start, issued), issued), weather).until
