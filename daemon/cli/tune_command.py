"""windecho tune"""

from typing import Annotated

from typer import Option

from daemon.cli.flags import Cores, Out, Scheduler, SeriesOptions
from daemon.cli.output import note, output_folder


def command(
    data: SeriesOptions,
    out: Out,
    model: Annotated[str, Option(metavar="NAME", help="The model to tune.")] = "echo",
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="An option to hold fixed, in TOML. Repeatable.")
    ] = None,
    trials: Annotated[int, Option(metavar="N", min=1, max=10_000, help="Settings to try.")] = 40,
    seeds: Annotated[int, Option(metavar="N", min=1, max=1000, help="Fits of each.")] = 2,
    cores: Cores = None,
    scheduler: Scheduler = None,
) -> None:
    """Search a model's options on validation data, and print settings to paste."""
    from daemon.cli.experiments import run_all, scores_csv
    from daemon.cli.inputs import load, model_options
    from daemon.reports.tune_report import recommend, settings_text
    from forecasting.study.experiment import Experiment
    from forecasting.study.tuning import candidates

    with output_folder(out) as folder:
        series, steps, weather = load(data)
        tried = candidates(model, series, model_options(option), trials)
        entries = [seeded for entry in tried for seeded in entry.with_seeds(series, seeds)]
        comparison = run_all(Experiment.prepare(series, steps, weather, "validation"), entries, cores, scheduler)
        best = next(entry for entry in tried if entry.name == comparison.standings[0].name)
        settings = settings_text(best)
        (folder / "settings.toml").write_text(settings, encoding="utf-8")
        (folder / "scores.csv").write_text(scores_csv(comparison), encoding="utf-8")
    note(recommend(comparison, best))
    note(f"Wrote {out / 'settings.toml'} and scores.csv\n")
    print(settings, end="")
