"""Over the day-ahead cases: how often the band of a day's energy holds, and what bidding by costs saves."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.backtests import longest_first
from benchmarks.accuracy.cases import Case, load_cases
from benchmarks.options import kept, parser
from benchmarks.shared_backtests import whole_forecasts
from daemon.runtime.parallel import spread
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.scheduling.distribution import Distribution
from forecasting.scheduling.minutes import MinuteForecasts
from forecasting.scheduling.schedule import bid_level, schedule_of
from forecasting.series import STANDARD_LEVELS

SHORT, OVER = 3.0, 1.0
BANDS = [[STANDARD_LEVELS.index(level) for level in band] for band in ((0.25, 0.75), (0.1, 0.9), (0.025, 0.975))]


def days(keep: Path, case: Case) -> np.ndarray:
    """A row for each day that has all its readings: inside each band, inside the added 80% bands, and two costs."""
    power, capacity, rows = case.readings["power"], case.capacity, []
    for forecast in whole_forecasts(case, keep):
        series, start = forecast.series, forecast.issued + case.sale.notice * HOUR
        truth = power.reindex(pd.to_datetime(np.arange(start, start + DAY, series.step), unit="s", utc=True)).to_numpy()
        if np.isnan(truth).any():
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
    options = parser(__doc__, keep=True).parse_args()
    cases = [case for case in load_cases(options.data).values() if case.sale]
    order = longest_first(cases)
    with kept(options.keep) as keep:
        found = dict(zip(order, spread(partial(days, keep), order, cores=options.cores), strict=True))
    results = {case.title: found[case] for case in cases}
    print("| Case | Days | 50% | 80% | 95% | Blocks' 80% bands, added | Cost of the bid, over the expected value's |")
    print("|---" * 7 + "|")
    for name, rows in (results | {"All": np.vstack([*results.values()])}).items():
        *shares, by_mean, by_bid = rows.mean(axis=0)
        print(f"| {name} | {len(rows)} | {' | '.join(f'{share:.1%}' for share in shares)} | {by_bid / by_mean:.2f} |")


if __name__ == "__main__":
    main()
