"""What compare and tune share: running many fits, and listing their scores."""

import pandas as pd

from daemon.cli.output import progress
from daemon.runtime.parallel import spread
from forecasting.study.comparison import Comparison
from forecasting.study.experiment import Entry, Experiment
from forecasting.study.hindcast import study_scores

_SCORES = ("nmae", "mape", "rmse", "correlation", "relative_bias", "coverage", "width", "bias")


def run_all(experiment: Experiment, entries: list[Entry], cores: int | None, scheduler: str | None) -> Comparison:
    outcomes = []
    with progress("Fitting models", len(entries)) as advance:
        for outcome in spread(experiment.run, entries, scheduler, cores):
            outcomes.append(outcome)
            advance()
    return Comparison.of(experiment, outcomes)


def scores_csv(comparison: Comparison) -> str:
    """A row for each run, best model first, with the options that were set."""
    rows = [
        {"name": standing.name} | run.entry.options | study_scores(run.sums, standing.series)
        for standing in comparison.standings
        for run in standing.runs
    ]
    options = {name: None for standing in comparison.standings for name in standing.runs[0].entry.options}
    table = pd.DataFrame(rows, columns=["name", *options, *_SCORES])
    return table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
