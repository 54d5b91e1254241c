"""Over the day-ahead cases: how often the band of a day's energy holds, and what bidding by costs saves."""

import tomllib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.tidy import parser
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from daemon.runtime.parallel import spread
from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR, MINUTE, parse_time
from forecasting.forecaster import Forecaster
from forecasting.scheduling.distribution import Distribution
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.scheduling.schedule import bid_level, schedule_of
from forecasting.series import STANDARD_LEVELS

SHORT, OVER = 3.0, 1.0
BANDS = [[STANDARD_LEVELS.index(level) for level in band] for band in ((0.25, 0.75), (0.1, 0.9), (0.025, 0.975))]


def days(folder: Path, case: dict[str, Any]) -> np.ndarray:
    """A row for each day that has all its readings: inside each band, inside the added 80% bands, and two costs."""
    data, (first, last), capacity = folder / case["data"], case["leads"], case["capacity"]
    files = {"readings": data / "readings.csv", "weather": [str(data / "weather.csv")]}
    series, steps, weather = load(SeriesOptions(**files, capacity=capacity, step=case["step"], horizon=f"{last}h"))
    hour, rows = case["issue_hour"] * HOUR, []
    for forecast in backtest(
        Forecaster(series), steps, weather, parse_time(case["start"]), parse_time(case["end"]) + hour
    ):
        start = forecast.issued + first * HOUR
        truth = steps.between(start, start + DAY).column("power").clip(0, capacity)
        if forecast.issued % DAY != hour or np.isnan(truth).any():
            continue
        day = MinuteForecasts.blank(start, np.full(DAY // MINUTE, float(capacity))).with_forecast(forecast)
        schedule = schedule_of(Distribution.of(day, (), bid_level(SHORT, OVER)), series.step, forecast.error_memory)
        bands = [*schedule.day_energy[BANDS], (schedule.hours @ schedule.quantiles)[BANDS[1]]]
        inside = [low - 1e-6 <= truth @ schedule.hours <= high + 1e-6 for low, high in bands]
        costs = [
            np.maximum(SHORT * (bid - truth), OVER * (truth - bid)).mean() for bid in (schedule.mean, schedule.power)
        ]
        rows.append([*inside, *np.divide(costs, capacity)])
    return np.array(rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--cases", type=Path, default=Path("../shared/bench/day_ahead.toml"))
    options = arguments.parse_args()
    cases = tomllib.loads(options.cases.read_text())
    results = dict(
        zip(cases, spread(partial(days, options.cases.parent), [*cases.values()], cores=options.cores), strict=True)
    )
    print("| Case | Days | 50% | 80% | 95% | Blocks' 80% bands, added | Cost of the bid, over the expected value's |")
    print("|---" * 7 + "|")
    for name, rows in (results | {"All": np.vstack([*results.values()])}).items():
        *shares, by_mean, by_bid = rows.mean(axis=0)
        print(f"| {name} | {len(rows)} | {' | '.join(f'{share:.1%}' for share in shares)} | {by_bid / by_mean:.2f} |")


if __name__ == "__main__":
    main()
