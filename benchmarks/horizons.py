"""Error and coverage by day: to 120 h at grown and young farms, and to 240 h beside the site's climatology."""

from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from benchmarks.options import parser
from benchmarks.sources import FARMS, START
from benchmarks.tidy import hourly_farm, scored
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from daemon.runtime.parallel import spread
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.models.echo import Echo
from forecasting.steps import Steps
from forecasting.weather import Weather

HORIZON = 120 * HOUR
ENACEL, GROWN = "Enacel at 240 h", "Farms 1 to 3, runs of 48 h"
SHORT_ARCHIVE = "The same, first week after an archive of 24 h"
YOUNG, FALLBACK = "Without weather, 20 to 27 days old", "The fallback there"
CLIMATES = {"Climatology of the last 30 days": 30, "Climatology of all earlier days": 10_000}


def climatology(steps: Steps, rows: pd.DataFrame, days: int) -> pd.Series:
    """For each row, the median power at its hour of day, over whole days that had ended at its issue time."""
    by_day = pd.Series(steps.column("power"), [steps.times // DAY, steps.times % DAY]).unstack()
    known = by_day.rolling(days, min_periods=1).median().ffill().stack()
    wanted = [rows["issued"] // DAY - 1, (rows["issued"] + rows["lead"]) % DAY]
    return known.reindex(pd.MultiIndex.from_arrays([each.astype(int) for each in wanted])).set_axis(rows.index)


def enacel(data: Path, days: int = 120) -> pd.DataFrame:
    files = {"readings": data / "enacel/readings.csv", "weather": [str(data / "enacel/weather.csv")]}
    series, steps, weather = load(SeriesOptions(**files, capacity=31.5, step="1h", horizon="240h"))
    start = parse_time("2013-04-23")
    rows = scored(series, steps, weather, start, start + days * DAY)
    for name, memory in CLIMATES.items():
        usual = climatology(steps, rows, memory).clip(0, series.ceiling)
        rows[name] = 100 * (usual - rows["truth"]).abs() / series.ceiling
    return rows


def run(data: Path, case: tuple[str, int, int]) -> pd.DataFrame:
    trial, farm, day = case
    if trial == ENACEL:
        return enacel(data)
    start, days = START + day * DAY, 45 if trial == GROWN else 7
    series, steps, weather = hourly_farm(data / f"gefcom2012/farm{farm}")
    if trial == SHORT_ARCHIVE:
        weather = weather.where((weather.issued >= start) | (weather.times < weather.issued + DAY))
    elif trial in (YOUNG, FALLBACK):
        steps, weather = steps.between(start - 20 * DAY, steps.end), Weather()
    with patch.object(Echo, "min_history", 365 * DAY if trial == FALLBACK else Echo.min_history):
        return scored(replace(series, horizon=HORIZON), steps, weather, start, start + days * DAY).assign(trial=trial)


def print_ten_days(rows: pd.DataFrame) -> None:
    days = rows.groupby(rows["lead"] // DAY).mean()
    print(f"| {ENACEL} | {' | '.join(f'Day {day + 1:.0f}' for day in days.index)} |\n|---{'|--:' * len(days)}|")
    titles = {"error": "Error", **{name: name for name in CLIMATES}}
    for name, title in (titles | {"inside_80": "80% band covers", "inside": "95% band covers"}).items():
        print(f"| {title} | {' | '.join(f'{value:.1f}' for value in days[name])} |")


def main() -> None:
    options = parser(__doc__).parse_args()
    cases = [(ENACEL, 0, 0), *product([GROWN], FARMS, [0]), *product([SHORT_ARCHIVE], FARMS, [0, 50, 100])]
    cases += product([YOUNG, FALLBACK], FARMS, range(0, 105, 25))
    results = spread(partial(run, options.data), cases, cores=options.cores)
    print_ten_days(next(results))
    print("\n| | Day 1 | Day 2 | Day 3 | Day 4 | Day 5 |\n" + "|---" * 6 + "|", flush=True)
    for trial, rows in pd.concat(results).groupby("trial", sort=False):
        days = rows.groupby(rows["lead"] // DAY)[["error", "inside"]].mean()
        print(f"| {trial} | {' | '.join(f'{day.error:.1f}, {day.inside:.1f}%' for day in days.itertuples())} |")


if __name__ == "__main__":
    main()
