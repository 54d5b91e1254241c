"""The GEFCom2014 wind track by its rules, with default settings. Writes zone,time,q0.01,...,q0.99.

For each month: train on everything before it, then forecast each day from that midnight's weather run alone, with the
other nine zones as neighbours. No measured power reaches a forecast, so its bands are never calibrated either.
"""

from dataclasses import replace
from functools import partial
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.options import parser
from benchmarks.tidy import ZONES, zones
from daemon.cli.inputs import Inputs
from daemon.cli.output import progress
from daemon.runtime.parallel import spread
from forecasting.durations import DAY
from forecasting.forecaster import Forecaster
from forecasting.readings.tail import TAIL
from forecasting.site_state import SiteState
from forecasting.steps import Steps

LEVELS = tuple(level / 100 for level in range(1, 100))
COLUMNS = [f"q{level:g}" for level in LEVELS]


def forecast_month(farms: dict[int, Inputs], task: tuple[int, tuple[int, int]]) -> pd.DataFrame:
    zone, (start, end) = task
    series, steps, weather = farms[zone]
    for other in set(farms) - {zone}:
        weather = weather.with_neighbour(f"zone{other}", farms[other].weather)
    forecaster = Forecaster(replace(series, levels=LEVELS))
    training = forecaster.training_job().run(steps.between(steps.start, start), weather)
    forecaster.adopt(replace(training, state=SiteState(), tail=Steps(start - TAIL, start, series.step)))
    days = []
    for issued in range(start, end, DAY):
        forecaster.observe(Steps(issued - DAY, issued, series.step))
        forecast = forecaster.predict(weather)
        days.append(np.column_stack([forecast.quantile(level) for level in LEVELS]))
    month = steps.between(start, end)
    keys = {"zone": zone, "time": pd.to_datetime(month.times, unit="s", utc=True), "power": month.column("power")}
    return pd.concat([pd.DataFrame(keys), pd.DataFrame(np.vstack(days), columns=COLUMNS)], axis=1)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("out", type=Path)
    arguments.add_argument(
        "--trial", action="store_true", help="October to December 2012, on which settings are chosen"
    )
    options = arguments.parse_args()
    first, last = ("2012-10", "2013-01") if options.trial else ("2013-01", "2013-12")
    edges = [int(month.timestamp()) for month in pd.date_range(first, last, freq="MS", tz="UTC")]
    tasks, parts = list(product(ZONES, pairwise(edges))), []
    work = partial(forecast_month, zones(options.data))
    with progress("Forecasting", len(tasks)) as advance:
        for part in spread(work, tasks, cores=options.cores):
            parts.append(part)
            advance(1)
    table = pd.concat(parts, ignore_index=True)
    table.drop(columns="power").to_csv(options.out, index=False, float_format="%.5f")
    error, levels = table[["power"]].to_numpy() - table[COLUMNS].to_numpy(), np.array(LEVELS)
    loss = pd.Series(np.maximum(levels * error, (levels - 1) * error).mean(axis=1)).groupby(table["time"].dt.month)
    print(f"pinball loss {loss.mean().mean():.5f}; by month {loss.mean().round(4).tolist()}")


if __name__ == "__main__":
    main()
