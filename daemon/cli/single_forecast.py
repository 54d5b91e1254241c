"""Training on a site's inputs, and one forecast from them."""

from collections.abc import Callable, Iterator, Mapping
from datetime import UTC
from typing import Any

from threadpoolctl import threadpool_limits

from daemon.cli.inputs import Inputs, list_flags
from daemon.health.conditions.incidents import incident_conditions
from daemon.weather.source_values import is_outside, stuck_sources, values_ahead
from forecasting.durations import format_time
from forecasting.errors import WindechoError
from forecasting.forecast import Forecast
from forecasting.forecaster import Forecaster
from forecasting.models.base import STALE
from forecasting.readings.feeds import neighbours_rows
from forecasting.training import MAX_HISTORY
from forecasting.weather import Weather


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
    for condition in incident_conditions(forecast, UTC):
        note(f"Warning: {condition.text}")
    for text in _source_notes(forecast, weather):
        note(text)
    return forecast


def _source_notes(forecast: Forecast, weather: Weather) -> Iterator[str]:
    """Which sources it used, and why it did not use the others."""
    used = {name: weight for name, weight in forecast.source_weights.items() if weight > 0}
    if used:
        shares = (f"{name} {used[name]:.0%}" for name in sorted(used, key=used.__getitem__, reverse=True))
        yield f"Sources used, with their weights: {', '.join(shares)}"
    issued, series = forecast.issued, forecast.series
    own = {name: source.where(~neighbours_rows(source)) for name, source in weather.by_source().items()}
    known = {name: source.known_at(issued, since=issued) for name, source in own.items()}
    known = {name: source.where(source.times < issued + series.horizon) for name, source in known.items()}
    ahead = {name: values_ahead(source, series, issued) for name, source in known.items()}
    stuck = stuck_sources(ahead)
    for name in (name for name in stuck if name in used and is_outside(own[name])):
        yield f'Warning: the source "{name}" {stuck[name]}, and the forecast follows it. Is an outage planned?'
    for name in (name for name in own if name not in used):
        if len(own[name]) and not len(known[name]):
            why = "no run known at the issue time reaches the time ahead"
        elif len(own[name]) and not len(ahead[name].times):
            why = "its runs have no possible wind speed or power for the time ahead. Check its columns and units"
        elif not used and "+weather" in forecast.model:  # some models give no weights
            continue
        elif not len(own[name]):
            why = f"only a neighbour has it, and the model {forecast.model} gives that no weight"
        elif name in stuck:
            why = f"it {stuck[name]}"
        else:
            why = f"the model {forecast.model} gives it no weight"
        yield f'The source "{name}" was not used: {why}.'
