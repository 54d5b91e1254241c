"""Errors of three farms' backtests when each reading comes 0, 4 or 24 h after its end, with and without weather."""

from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.accuracy.cases import load_cases
from benchmarks.options import kept, parser
from benchmarks.shared_backtests import whole_forecasts
from benchmarks.tidy import hourly_farm
from daemon.runtime.parallel import spread
from forecasting.backtest import backtest
from forecasting.durations import HOUR
from forecasting.forecaster import Forecaster

FARMS, DELAYS = (1, 2, 3), (0, 4, 24)


def figures(data: Path, keep: Path, case: tuple[bool, int, int]) -> list[float]:
    """The error over all leads and at the first, the reference's, and the 95% band's coverage and width."""
    with_weather, delay, farm = case
    site = load_cases(data)[f"farm{farm}"]
    series, steps, weather = hourly_farm(site.folder)
    start, end, rows = int(site.first_issue.timestamp()), steps.end - series.horizon, []
    if with_weather and not delay:
        forecasts = (f for f in whole_forecasts(site, keep) if f.issued <= end)
    else:
        forecasts = backtest(
            Forecaster(series), steps, weather if with_weather else None, start, end, delay=delay * HOUR
        )
    for f in forecasts:
        truth = steps.between(f.issued, f.issued + series.horizon).column("power")
        rows.append([truth, f.median, f.reference, f.quantile(0.025), f.quantile(0.975)])
    truth, median, reference, low, high = np.moveaxis(np.array(rows), 1, 0)
    inside = np.where(np.isnan(truth), np.nan, (truth >= low - 1e-6) & (truth <= high + 1e-6))
    error = np.abs(median - truth)
    return [100 * np.nanmean(each) for each in (error, error[:, 0], np.abs(reference - truth), inside, high - low)]


def main() -> None:
    options = parser(__doc__, keep=True).parse_args()
    cases = list(product((False, True), DELAYS, FARMS))
    with kept(options.keep) as keep:
        results = iter([*spread(partial(figures, options.data, keep), cases, cores=options.cores)])
    print("| Weather | Delay | Error | First lead | The reference | Band covers | Width |\n" + "|---" * 7 + "|")
    for with_weather, delay in product((False, True), DELAYS):
        means = np.mean([next(results) for _ in FARMS], axis=0)
        print(f"| {with_weather} | {delay} h | {' | '.join(f'{value:.2f}' for value in means)} |", flush=True)


if __name__ == "__main__":
    main()
