"""Brier scores of the ramp warnings in a backtest of three farms, beside the ramps' own long-run frequency.

The frequency is that of the scored period itself, which no forecaster could have known: the best constant.
"""

from pathlib import Path

import numpy as np

from benchmarks.tidy import hourly_farm, parser
from daemon.runtime.parallel import spread
from forecasting.backtest import backtest
from forecasting.durations import format_duration, parse_time
from forecasting.forecaster import Forecaster
from forecasting.issuing.trajectories import WARNING_WINDOWS, ramps

START = parse_time("2010-08-16")


def rows(folder: Path) -> list[str]:
    series, steps, weather = hourly_farm(folder)
    forecasts = list(backtest(Forecaster(series), steps, weather, START, steps.end - series.horizon))
    paths = np.array(
        [steps.between(f.issued - series.step, f.issued + series.horizon).column("power") for f in forecasts]
    )
    complete, lines = ~np.isnan(paths).any(axis=1), []
    for window in WARNING_WINDOWS:
        happened = ramps(series, paths[complete].T)[: window // series.step].any(axis=0)
        chance = np.array([forecast.warnings["ramp", window] for forecast in forecasts])[complete]
        figures = (happened.mean(), chance.mean(), np.mean((chance - happened) ** 2), happened.var())
        lines.append(f"| {folder.name} | {format_duration(window)} | {' | '.join(f'{x:.4f}' for x in figures)} |")
    return lines


def main() -> None:
    options = parser(__doc__).parse_args()
    print("| Farm | Within | Frequency | Mean chance given | Brier score | The frequency's |\n" + "|---" * 6 + "|")
    for lines in spread(rows, [options.data / f"gefcom2012/farm{n}" for n in (1, 2, 3)], cores=options.cores):
        print(*lines, sep="\n", flush=True)


if __name__ == "__main__":
    main()
