"""Repeats the experiments of the five published studies on the nearest public data, and prints Markdown tables."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from benchmarks.options import parser
from daemon.cli.experiments import run_all
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from daemon.reports.compare_report import p_value
from daemon.reports.page import number, period
from forecasting.durations import parse_duration, parse_time
from forecasting.study.comparison import Comparison, Standing, lineup
from forecasting.study.experiment import Entry, Experiment
from forecasting.study.splits import SplitName

ENACEL_POWER = {"capacity": 31.5, "step": "30min", "horizon": "24h"}


@dataclass(frozen=True)
class Study:
    site: str
    series: dict[str, Any]
    published: list[tuple[Entry, str]]
    columns: list[tuple[str, str | None]]  # (score, lead); the first is what the study judged by
    duels: list[tuple[str, str]]  # pairs of names to test against each other
    seeds: int = 30
    split: SplitName = "time"
    issue_every: str = "30min"
    span: tuple[str, str] | None = None


def entry(model: str, **options: bool) -> Entry:
    return Entry(Entry("", model, options).written(), model, options)


STUDIES = {
    "speed": Study(
        "enacel",
        {"target": "wind_speed", "step": "30min", "horizon": "1h"},
        [(entry("rc-speed"), "7.17"), (entry("mlp"), "18.55")],
        [("mape", None), ("nmae", None)],
        [("rc-speed", "mlp"), ("rc-speed", "reference"), ("echo", "rc-speed"), ("echo", "mlp")],
    ),
    "day-ahead": Study(
        "mast",
        {"target": "wind_speed", "step": "10min", "horizon": "24h"},
        [
            (entry("mlp-combined"), "40.11"),
            (entry("mlp-combined", direction=True), "41.21"),
            (entry("mlp-combined", hourly_direction=False), "49.26"),
            (entry("mlp-recursive-6"), "42.20"),
            (entry("mlp-recursive-6", direction=True), "45.21"),
            (entry("mlp-hourly"), "43.57"),
            (entry("mlp-hourly", direction=False), "54.09"),
            (entry("mlp-recursive"), "45.27"),
            (entry("mlp-recursive", direction=False), "49.78"),
            (entry("mlp-per-hour"), "49.45"),
            (entry("mlp-per-hour", direction=True), "56.21"),
            (entry("mlp-direct"), "55.73"),
            (entry("mlp-direct", direction=False), "57.79"),
            (entry("arima"), "50.45"),
            (entry("analogue"), "58.90"),
        ],
        [("mape", None), ("nmae", None)],
        [
            ("mlp-combined", "analogue"),
            ("mlp-combined", "arima"),
            ("mlp-combined", "reference"),
            ("echo", "mlp-combined"),
        ],
        seeds=10,
        split="month-ends",
        issue_every="24h",
        span=("2016-02-01", "2017-08-01"),  # whole months, before the vane stuck
    ),
    "power": Study(
        "enacel",
        ENACEL_POWER,
        [(entry("rc-power"), "18.02"), (entry("mlp"), "24.47")],
        [("nmae", None), ("nmae", "30min"), ("nmae", "24h")],
        [("rc-power", "mlp"), ("rc-power", "yesterday"), ("echo", "rc-power")],
    ),
    "bands": Study(
        "enacel",
        ENACEL_POWER,
        [(entry("rc-bands"), "96.7, 99.6, 98.6")],
        [(score, lead) for score in ("coverage", "width") for lead in ("30min", "12h", "24h")],
        [],
    ),
    "hour-ahead": Study(
        "mast",
        {"target": "wind_speed", "step": "1h", "horizon": "1h"},
        [(entry("ftdnn"), "0.9025"), (entry("ftdnn-met"), "0.9136")],
        [("correlation", None), ("rmse", None), ("relative_bias", None)],
        [("ftdnn-met", "ftdnn"), ("ftdnn", "persistence"), ("echo", "ftdnn-met")],
        issue_every="1h",
    ),
}


def run(study: Study, arguments: argparse.Namespace) -> Comparison:
    series, steps, weather = load(SeriesOptions(readings=arguments.data / study.site / "readings.csv", **study.series))
    if study.span:
        steps = steps.between(*map(parse_time, study.span))
    entries = [entry("echo"), *(own for own, _ in study.published)]
    entries = [own for own in entries if not arguments.models or own.model in arguments.models]
    experiment = Experiment.prepare(series, steps, weather, study.split, parse_duration(study.issue_every))
    return run_all(experiment, lineup(entries, series, arguments.seeds or study.seeds), arguments.cores, None)


def cell(standing: Standing, score: str, lead: str | None) -> str:
    """The mean over the seeds, and their standard deviation."""
    last = parse_duration(lead) // standing.series.step if lead else None
    values = standing.by_seed(score, slice(last - 1 if last else 0, last))
    values, digits = (values, 4) if score == "correlation" else (100 * values, 2)
    return number(values.mean(), digits) + (f" ± {number(values.std(ddof=1), digits)}" if len(values) > 1 else "")


def lines(study: Study, comparison: Comparison) -> Iterator[str]:
    published = {own.name: figure for own, figure in study.published}
    yield f"{len(comparison.experiment.issued):,} forecasts, {period(comparison.experiment.issued)}\n"
    header = ["Model", "Seeds", "Published", *(f"{score} {lead or ''}".strip() for score, lead in study.columns)]
    rows = [
        [f"`{s.name}`", str(len(s.runs)), published.get(s.name, ""), *(cell(s, *column) for column in study.columns)]
        for s in comparison.standings
    ]
    for row in (header, ["---"] * len(header), *rows):
        yield f"| {' | '.join(row)} |"
    yield from (f"{name} failed: {reason}" for name, reason in comparison.failures.items())
    ran = {standing.name for standing in comparison.standings}
    for one, other in (pair for pair in study.duels if ran.issuperset(pair)):
        seeds, weather = comparison.duel(comparison.standing(one), comparison.standing(other), study.columns[0][0])
        test = seeds.test if seeds else "seeds"
        yield f"{one} against {other}: {test} p {p_value(seeds)}, Diebold-Mariano p {p_value(weather)}"


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    flags.add_argument("--models", nargs="+", help="only these, and the trivial forecasts")
    flags.add_argument("--seeds", type=int, help="in place of each study's own number")
    arguments, start = flags.parse_args(), time.monotonic()
    for name in arguments.studies:
        print(f"\n## {name}\n", *lines(STUDIES[name], run(STUDIES[name], arguments)), sep="\n", flush=True)
    print(f"\nTook {(time.monotonic() - start) / 60:.1f} min")


if __name__ == "__main__":
    main()
