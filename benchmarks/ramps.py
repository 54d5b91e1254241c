"""Brier scores of the ramp warnings in a backtest of three farms, beside the ramps' own long-run frequency.

The frequency is that of the scored period itself, which no forecaster could have known: the best constant.
"""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import Case, load_cases
from benchmarks.options import kept, parser
from benchmarks.shared_backtests import whole_forecasts
from benchmarks.tidy import hourly_farm
from daemon.runtime.parallel import spread
from forecasting.durations import format_duration
from forecasting.issuing.trajectories import WARNING_WINDOWS, ramps

FARMS = ("farm1", "farm2", "farm3")


def rows(keep: Path, case: Case) -> list[str]:
    series, steps, _ = hourly_farm(case.folder)
    forecasts = whole_forecasts(case, keep)
    paths = np.array(
        [steps.between(f.issued - series.step, f.issued + series.horizon).column("power") for f in forecasts]
    )
    complete, lines = ~np.isnan(paths).any(axis=1), []
    for window in WARNING_WINDOWS:
        happened = ramps(series, paths[complete].T)[: window // series.step].any(axis=0)
        chance = np.array([forecast.warnings["ramp", window] for forecast in forecasts])[complete]
        figures = (happened.mean(), chance.mean(), np.mean((chance - happened) ** 2), happened.var())
        lines.append(f"| {case.name} | {format_duration(window)} | {' | '.join(f'{x:.4f}' for x in figures)} |")
    return lines


def main() -> None:
    options = parser(__doc__, keep=True).parse_args()
    cases = load_cases(options.data)
    print("| Farm | Within | Frequency | Mean chance given | Brier score | The frequency's |\n" + "|---" * 6 + "|")
    with kept(options.keep) as keep:
        for lines in spread(partial(rows, keep), [cases[farm] for farm in FARMS], cores=options.cores):
            print(*lines, sep="\n", flush=True)


if __name__ == "__main__":
    main()
