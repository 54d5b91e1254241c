"""`windecho forecast`."""

import json
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from daemon.cli.flags import ModelOptions, SeriesOptions
from daemon.cli.output import note, print_table, progress
from forecasting.durations import format_duration, format_time, parse_time

if TYPE_CHECKING:
    from forecasting.forecast import Forecast


def command(
    data: SeriesOptions,
    model: ModelOptions,
    form: Annotated[Literal["table", "csv", "json"], Option("--format", help="How to print it.")] = "table",
    now: Annotated[str | None, Option(metavar="TIME", help="The issue time. Default: when the readings end.")] = None,
) -> None:
    """Train on a file of readings and print one forecast."""
    from daemon.cli.inputs import load, model_options
    from daemon.cli.single_forecast import single_forecast
    from daemon.cycle.forecast_files import forecast_json, forecasts_csv

    asked, options = parse_time(now) if now else None, model_options(model.option)
    inputs = load(data, model.quantiles)
    with progress("Training", None):
        forecast = single_forecast(inputs, model.model, options, asked, note)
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
    for kind, event in (("ramp", ramp), ("cut_out", f"wind above {series.stated_cut_out or series.cut_out:g} m/s")):
        chances = {within: chance for (name, within), chance in forecast.warnings.items() if name == kind}
        if chances:
            print(
                f"\nChance of {event}:", ", ".join(f"{p:.0%} within {format_duration(t)}" for t, p in chances.items())
            )
