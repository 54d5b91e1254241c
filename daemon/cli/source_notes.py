"""Which sources a forecast used, and why it did not use the others."""

from collections.abc import Iterator

import numpy as np

from daemon.weather.source_values import is_outside, stuck_sources, values_ahead
from forecasting.forecast import Forecast
from forecasting.weather import Weather


def source_notes(forecast: Forecast, weather: Weather) -> Iterator[str]:
    used = {name: weight for name, weight in forecast.source_weights.items() if weight > 0}
    if used:
        shares = (f"{name} {used[name]:.0%}" for name in sorted(used, key=used.__getitem__, reverse=True))
        yield f"Sources used, with their weights: {', '.join(shares)}"
    issued, series = forecast.issued, forecast.series
    own = {name: _without_neighbours(source) for name, source in weather.by_source().items()}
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


def _without_neighbours(source: Weather) -> Weather:
    theirs = [~np.isnan(values) for name, values in source.columns.items() if "/" in name]
    return source.where(~np.any(theirs, axis=0)) if theirs else source
