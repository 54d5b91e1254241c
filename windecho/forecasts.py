"""`windecho forecast` and `windecho backtest`, with frames in place of files."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

from forecasting.errors import WindechoError
from windecho.keywords import Duration, Keywords, Readings, Sources, Time
from windecho.name_clash import hidden_by
from windecho.notes import as_python

if TYPE_CHECKING:
    import pandas as pd


def forecast(
    readings: Readings,
    *,
    capacity: float | None = None,
    weather: Sources | None = None,
    outside: Sources | None = None,
    now: Time | None = None,
    **keywords: Unpack[Keywords],
) -> pd.DataFrame:
    """Train on the readings and issue one forecast, at `now` or else when the readings end.

    `readings` has a `time` column or index, `power` in MW, and perhaps `wind_speed` in m/s and other tidy columns.
    `capacity` is the farm's, in MW; only `target="wind_speed"` needs none. `weather` has `issued`, `time` and
    `wind_speed`, and `outside` has `issued`, `time` and `power`. Each is a frame, or a dictionary of frames by name.
    Other keywords are the command's flags, such as `horizon="48h"`, `timezone="Europe/Berlin"` and
    `unit={"power": "kW"}`.

    Gives a row per step: `issued` and `time` in UTC, `forecast` (the median), the quantiles from `q0.025` to `q0.975`,
    `mean`, `potential` and `model`. Its `attrs` hold `target`, `unit`, `step`, `source_weights`, `warnings` (the
    chances of ramps and storms) and `notes`.
    """
    _require_own_daemon()
    from daemon.cli.single_forecast import single_forecast
    from daemon.cycle.forecast_files import forecast_json
    from forecasting.durations import parse_time
    from windecho.inputs import chosen_model, read_frames, time_text
    from windecho.results import forecasts_frame

    with as_python() as notes:
        asked = None if now is None else parse_time(time_text(now, "now", keywords, notes.append))
        inputs = read_frames(readings, capacity, weather, outside, keywords, notes.append)
        issued = single_forecast(inputs, *chosen_model(keywords), asked, notes.append)
    frame, facts = forecasts_frame([issued]), forecast_json(issued)
    frame.attrs.update({key: facts[key] for key in ("target", "unit", "step", "source_weights", "warnings")})
    frame.attrs["notes"] = notes
    return frame


def backtest(
    readings: Readings,
    *,
    start: Time,
    capacity: float | None = None,
    weather: Sources | None = None,
    outside: Sources | None = None,
    end: Time | None = None,
    issue_every: Duration | None = None,
    delay: Duration = "0s",
    retrain_every: Duration = "1d",
    **keywords: Unpack[Keywords],
) -> pd.DataFrame:
    """Issue the forecasts that the daemon would have from `start` to `end`, retraining nightly, and score them.

    `issue_every` keeps only the forecasts issued that often, and each reading arrives `delay` after its end.
    `retrain_every="30d"` is quicker. The other arguments and the columns are those of `forecast`. `attrs["scores"]` is
    the command's scores.json.
    """
    _require_own_daemon()
    from daemon.cli.hindcasting import Recorder, issue_times, summarise
    from forecasting.durations import format_duration, parse_duration
    from forecasting.forecaster import Forecaster
    from forecasting.training import Nights
    from windecho.inputs import chosen_model, duration_text, read_frames, time_text
    from windecho.results import forecasts_frame

    with as_python() as notes:
        first = time_text(start, "start", keywords, notes.append)
        last = None if end is None else time_text(end, "end", keywords, notes.append)
        every = None if issue_every is None else duration_text(issue_every, "issue_every")
        lateness = parse_duration(duration_text(delay, "delay"))
        pause = Nights(every=parse_duration(duration_text(retrain_every, "retrain_every"))).every
        series, steps, runs = read_frames(readings, capacity, weather, outside, keywords, notes.append)
        forecaster = Forecaster(series, *chosen_model(keywords))
        every_step, kept = issue_times(series, steps, first, last, every)
    recorder = Recorder(series, steps, kept, lateness, runs, pause)
    frame = forecasts_frame(each for each in recorder.run(forecaster, every_step[0]) if each.issued in kept)
    frame.attrs.update(target=series.target, unit=series.unit, step=format_duration(series.step), notes=notes)
    frame.attrs["scores"] = summarise(recorder.hindcast(), forecaster.model, recorder)
    return frame


def _require_own_daemon() -> None:
    if problem := hidden_by():
        raise WindechoError(problem)
