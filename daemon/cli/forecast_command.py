"""`windecho forecast`."""

import json
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from daemon.cli.flags import ModelOptions, SeriesOptions
from daemon.cli.output import note, print_table, progress
from forecasting.durations import format_duration, format_time, parse_time
from forecasting.errors import WindechoError

if TYPE_CHECKING:
    from forecasting.forecast import Forecast


def command(
    data: SeriesOptions,
    model: ModelOptions,
    form: Annotated[Literal["table", "csv", "json"], Option("--format", help="How to print it.")] = "table",
    now: Annotated[str | None, Option(metavar="TIME", help="The issue time. Default: when the readings end.")] = None,
) -> None:
    """Train on a file of readings and print one forecast."""
    from threadpoolctl import threadpool_limits

    from daemon.cli.inputs import list_flags, load, model_options
    from daemon.cli.source_notes import source_notes
    from daemon.export.forecast_files import forecast_json, forecasts_csv
    from forecasting.forecaster import Forecaster
    from forecasting.training import MAX_HISTORY

    asked, options = parse_time(now) if now else None, model_options(model.option)
    series, steps, weather = load(data, model.quantiles)
    issued = steps.end if asked is None else asked - asked % series.step
    if not steps.start < issued < steps.end + MAX_HISTORY:
        raise WindechoError(
            f"--now {now} is not within or soon after the readings, {format_time(steps.start)} to "
            f"{format_time(steps.end)}. Choose a time that is"
        )
    forecaster = Forecaster(series, model.model, options)
    with progress("Training", None), threadpool_limits(1):  # one thread as in the daemon, for the same digits
        training = forecaster.retrain(steps.known_at(issued), weather)
        forecast = forecaster.predict(weather)
    if flags := list_flags(forecaster.recent):
        note(f"Flagged in the last day: {flags}")
    if training.outcome != "accepted":
        what = "a new site's forecast, from its sources" if "+weather" in forecast.model else "the fallback forecast"
        note(f"No model was trained ({training.reason}), so this is {what}.")
    for text in source_notes(forecast, weather):
        note(text)
    if form == "table":
        _print_forecast(forecast)
    elif form == "csv":
        print(forecasts_csv([forecast]), end="")
    else:
        print(json.dumps(forecast_json(forecast), indent=2))


def _print_forecast(forecast: "Forecast") -> None:
    series = forecast.series
    what = series.target.replace("_", " ").capitalize()
    print(f"{what} in {series.unit}, issued {format_time(forecast.issued)} by {forecast.model}\n")
    digits = 3 if series.scale < 10 else 2 if series.scale < 100 else 1
    columns = {name: values for name, values in forecast.columns().items() if name != "potential"}
    print_table(
        ["time (UTC)", *columns],
        (
            [format_time(time)[:16].replace("T", " "), *(f"{values[lead]:.{digits}f}" for values in columns.values())]
            for lead, time in enumerate(forecast.times.tolist())
        ),
    )
    ramp = f"a ramp ({series.ramp_share:.0%} of capacity in {format_duration(series.ramp_window)})"
    for kind, event in (("ramp", ramp), ("cut_out", f"wind above {series.cut_out:g} m/s")):
        chances = {within: chance for (name, within), chance in forecast.warnings.items() if name == kind}
        if chances:
            print(
                f"\nChance of {event}:", ", ".join(f"{p:.0%} within {format_duration(t)}" for t, p in chances.items())
            )
