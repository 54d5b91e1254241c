"""Training on a site's inputs, and one forecast from them."""

from collections.abc import Callable, Mapping
from typing import Any

from threadpoolctl import threadpool_limits

from daemon.cli.inputs import Inputs, list_flags
from daemon.cli.source_notes import source_notes
from forecasting.durations import format_time
from forecasting.errors import WindechoError
from forecasting.forecast import Forecast
from forecasting.forecaster import Forecaster
from forecasting.models.base import STALE
from forecasting.training import MAX_HISTORY


def single_forecast(
    inputs: Inputs, model: str, options: Mapping[str, Any], now: int | None, note: Callable[[str], None]
) -> Forecast:
    """The forecast issued at the last step boundary up to `now`, or else where the readings end."""
    series, steps, weather = inputs
    issued = steps.end if now is None else now - now % series.step
    if not steps.start < issued < steps.end + MAX_HISTORY:
        raise WindechoError(
            f"--now {format_time(now or issued)} is not within or soon after the readings, "
            f"{format_time(steps.start)} to {format_time(steps.end)}. Choose a time that is"
        )
    forecaster = Forecaster(series, model, options)
    with threadpool_limits(1):  # one thread as in the daemon, for the same digits
        training = forecaster.retrain(steps.known_at(issued), weather)
        forecast = forecaster.predict(weather)
    if flags := list_flags(forecaster.recent):
        note(f"Flagged in the last day: {flags}")
    if training.outcome != "accepted":
        what = "a new site's forecast, from its sources" if "+weather" in forecast.model else "the fallback forecast"
        note(f"No model was trained ({training.reason}), so this is {what}.")
    if (newest := forecaster.newest_reading) and issued - newest.end > STALE:
        note(f"The newest usable reading ended at {format_time(newest.end)}, well before the issue time.")
    for text in source_notes(forecast, weather):
        note(text)
    return forecast
