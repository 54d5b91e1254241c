"""windecho compare"""

from typing import Annotated, Literal

from typer import Option

from daemon.cli.flags import Cores, Out, Scheduler, SeriesOptions
from daemon.cli.output import note, output_folder, print_table

_USUAL_MODELS = {"power": ["echo", "rc-power", "mlp"], "wind_speed": ["echo", "rc-speed", "mlp"]}


def command(
    data: SeriesOptions,
    out: Out,
    model: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[:KEY=VALUE,...]",
            help="A model to compare, such as arima or rc-power:neurons=50. Repeatable. "
            "Default: echo, mlp and rc-power or rc-speed. The trivial forecasts are always added.",
        ),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", min=1, max=1000, help="Fits of each random model.")] = 30,
    split: Annotated[
        Literal["time", "month-ends"], Option(help="Score the last quarter, or the last three days of each month.")
    ] = "time",
    issue_every: Annotated[str, Option(metavar="DURATION", help="The time between scored forecasts.")] = "1h",
    cores: Cores = None,
    scheduler: Scheduler = None,
) -> None:
    """Find which model forecasts a site best, and whether its lead is more than luck."""
    from threadpoolctl import threadpool_limits

    from daemon.cli.experiments import run_all, scores_csv
    from daemon.cli.inputs import load, model_options
    from daemon.reports.compare_report import compare_report, ranking_table
    from daemon.reports.page import site_name
    from forecasting.durations import parse_duration
    from forecasting.study.comparison import lineup
    from forecasting.study.experiment import Entry, Experiment

    chosen = []
    for place, text in enumerate(model or _USUAL_MODELS[data.target], 1):
        name, _, options = text.partition(":")
        chosen.append(
            Entry(f"{name} #{place}", name, model_options(options.split(","))) if options else Entry(name, name)
        )
    with output_folder(out) as folder:
        series, steps, weather = load(data)
        entries = lineup(chosen, series, seeds)
        experiment = Experiment.prepare(series, steps, weather, split, parse_duration(issue_every))
        comparison = run_all(experiment, entries, cores, scheduler)
        with threadpool_limits(1):
            best_forecasts = experiment.hindcast(experiment.fit(comparison.standings[0].runs[0].entry))
        report = compare_report(site_name(data.readings), comparison, best_forecasts)
        (folder / "report.html").write_text(report.html(), encoding="utf-8")
        (folder / "scores.csv").write_text(scores_csv(comparison), encoding="utf-8")
    ranking = ranking_table(comparison)
    print(report.conclusion(), end="\n\n")
    print_table(ranking.header, ranking.rows)
    note(f"Wrote {out / 'report.html'} and scores.csv")
