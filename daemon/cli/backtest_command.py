"""`windecho backtest`."""

import json
from typing import Annotated

from typer import Option

from daemon.cli.flags import Cores, ModelOptions, Out, Scheduler, SeriesOptions
from daemon.cli.output import output_folder, progress
from forecasting.durations import DAY, parse_duration


def command(
    data: SeriesOptions,
    start: Annotated[str, Option("--from", metavar="TIME", help="The first issue time; it trains on what is before.")],
    out: Out,
    model: ModelOptions,
    end: Annotated[
        str | None, Option("--to", metavar="TIME", help="The last issue time. Default: when the readings end.")
    ] = None,
    issue_every: Annotated[
        str | None, Option(metavar="DURATION", help="Keep only the forecasts issued this often. Default: every step.")
    ] = None,
    delay: Annotated[
        str, Option(metavar="DURATION", help="Let each reading arrive this long after its end, such as 4h.")
    ] = "0s",
    retrain_every: Annotated[
        str, Option(metavar="DURATION", help="Train this often, in whole days. 30d is quicker.")
    ] = "1d",
    cores: Cores = None,
    scheduler: Scheduler = None,
) -> None:
    """Issue the forecasts that the daemon would have, retraining nightly, and score them.

    Writes forecasts.csv, scores.json and report.html.
    """
    from daemon.cli.hindcasting import Recorder, issue_times, print_summary, summarise
    from daemon.cli.inputs import load, model_options
    from daemon.cycle.forecast_files import forecasts_csv
    from daemon.reports.backtest_report import backtest_report
    from daemon.reports.page import site_name
    from daemon.runtime.parallel import open_executor
    from forecasting.forecaster import Forecaster
    from forecasting.training import Nights

    options, lateness = model_options(model.option), parse_duration(delay)
    pause = Nights(every=parse_duration(retrain_every)).every
    series, steps, weather = load(data, model.quantiles)
    forecaster = Forecaster(series, model.model, options)
    every_step, kept = issue_times(series, steps, start, end, issue_every)
    recorder = Recorder(series, steps, kept, lateness, weather, pause)
    with output_folder(out) as folder:
        with (
            (folder / "forecasts.csv").open("w", encoding="utf-8") as file,
            open_executor(scheduler, cores) as executor,
            progress("Backtesting", len(every_step)) as advance,
        ):
            for forecast in recorder.run(forecaster, every_step[0], executor):
                if forecast.issued in kept:
                    file.write(forecasts_csv([forecast], header=forecast.issued == kept[0]))
                advance()
        hindcast = recorder.hindcast()
        summary = summarise(hindcast, model.model, recorder)
        (folder / "scores.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        report = backtest_report(site_name(data.readings), model.model, hindcast, recorder.screened, pause // DAY)
        (folder / "report.html").write_text(report, encoding="utf-8")
    print_summary(summary)
    print(f"\nWrote forecasts.csv, scores.json and report.html to {out}")
