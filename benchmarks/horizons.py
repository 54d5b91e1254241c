"""Error and coverage by day out to 120 h: at grown farms, at young ones, and at leads that an archive never reached."""

from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from benchmarks.sources import FARMS, START
from benchmarks.tidy import hourly_farm, parser, scored
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from daemon.runtime.parallel import spread
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.models.echo import Echo
from forecasting.weather import Weather

HORIZON = 120 * HOUR
ENACEL, GROWN = "Enacel, runs of 120 h", "Farms 1 to 3, runs of 48 h"
SHORT_ARCHIVE = "The same, first week after an archive of 24 h"
YOUNG, FALLBACK = "Without weather, 20 to 27 days old", "The fallback there"


def run(data: Path, case: tuple[str, int, int]) -> pd.DataFrame:
    trial, farm, day = case
    start, days = START + day * DAY, 7
    if trial == ENACEL:
        files = {"readings": data / "enacel/readings.csv", "weather": [str(data / "enacel/weather.csv")]}
        series, steps, weather = load(SeriesOptions(**files, capacity=31.5, step="1h"))
        start, days = parse_time("2013-04-23"), 120
    else:
        series, steps, weather = hourly_farm(data / f"gefcom2012/farm{farm}")
    if trial == GROWN:
        days = 45
    elif trial == SHORT_ARCHIVE:
        weather = weather.where((weather.issued >= start) | (weather.times < weather.issued + DAY))
    elif trial in (YOUNG, FALLBACK):
        steps, weather = steps.between(start - 20 * DAY, steps.end), Weather()
    with patch.object(Echo, "min_history", 365 * DAY if trial == FALLBACK else Echo.min_history):
        return scored(replace(series, horizon=HORIZON), steps, weather, start, start + days * DAY).assign(trial=trial)


def main() -> None:
    options = parser(__doc__).parse_args()
    cases = [(ENACEL, 0, 0), *product([GROWN], FARMS, [0]), *product([SHORT_ARCHIVE], FARMS, [0, 50, 100])]
    cases += product([YOUNG, FALLBACK], FARMS, range(0, 105, 25))
    table = pd.concat(spread(partial(run, options.data), cases, cores=options.cores))
    print("| | Day 1 | Day 2 | Day 3 | Day 4 | Day 5 |\n" + "|---" * 6 + "|")
    for trial, rows in table.groupby("trial", sort=False):
        days = rows.groupby(rows["lead"] // DAY)[["error", "inside"]].mean()
        print(f"| {trial} | {' | '.join(f'{day.error:.1f}, {day.inside:.1f}%' for day in days.itertuples())} |")


if __name__ == "__main__":
    main()
