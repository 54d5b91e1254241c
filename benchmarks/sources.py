"""On farms 1 to 3: a new farm, a source that replaces another, and one that adds nothing, each beside a grown farm."""

from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.options import parser
from benchmarks.tidy import hourly_farm, scored
from daemon.runtime.parallel import spread
from forecasting.durations import DAY, parse_time
from forecasting.weather import Weather

FARMS = (1, 2, 3)
START, END = parse_time("2010-09-01"), parse_time("2010-12-29")
# The days after START on which each trial begins, and for how many days it is scored.
TRIALS = {
    "grown": ([0], (END - START) // DAY),
    "new farm, days 2 to 15": (range(0, 104, 7), 14),
    "replaced by speeds half as high again": ([0, 40, 80], 14),
    "replaced by speeds half as high": ([20, 60, 100], 14),
    "noise added, with a history": ([0], 30),
    "a copy added, with a history": ([0], 30),
    "noise added today": ([0], 21),
    "a copy added today": ([0], 21),
}


def changed(trial: str, weather: Weather, start: int) -> Weather:
    if trial.startswith("replaced"):
        speeds = weather.column("wind_speed") * (1.5 if trial.endswith("again") else 0.5)
        new = replace(weather, columns=weather.columns | {"wind_speed": speeds}).named("new")
        return Weather.join([weather.where(weather.issued < start), new.where(weather.issued >= start)])
    if "added" in trial:
        # Noise that looks like weather: the runs of 200 days before.
        turn = np.count_nonzero(weather.issued < weather.issued.min() + 200 * DAY) if "noise" in trial else 0
        other = replace(weather, columns={name: np.roll(v, turn) for name, v in weather.columns.items()}).named("other")
        return Weather.join([weather, other.where(weather.issued >= start * trial.endswith("today"))])
    return weather.where(weather.issued >= start) if trial.startswith("new") else weather


def run(data: Path, case: tuple[str, int, int]) -> pd.DataFrame:
    trial, farm, day = case
    series, steps, weather = hourly_farm(data / f"gefcom2012/farm{farm}")
    start = START + day * DAY
    weather = changed(trial, weather, start)
    if trial.startswith("new"):
        steps, start = steps.between(start, steps.end), start + DAY
    table = scored(series, steps, weather, start, start + TRIALS[trial][1] * DAY - series.step)
    return table.assign(trial=trial, farm=farm, start=day)


def main() -> None:
    options = parser(__doc__).parse_args()
    cases = [(trial, *case) for trial, (days, _) in TRIALS.items() for case in product(FARMS, days)]
    table = pd.concat(spread(partial(run, options.data), cases, cores=options.cores))
    keys = ["farm", "issued", "lead"]
    table = table.merge(table[table["trial"] == "grown"][[*keys, "error"]], on=keys, suffixes=("", "_grown"))
    print("| Trial | Starts | Error | A grown farm's | Ratio | By farm | 95% band covers | By farm | Least |")
    print("|---" * 9 + "|")
    for trial, rows in table.groupby("trial", sort=False):
        mean, farms, starts = rows.mean(numeric_only=True), rows.groupby("farm"), rows.groupby(["farm", "start"])
        ratios = ", ".join(f"{each:.3f}" for each in farms["error"].mean() / farms["error_grown"].mean())
        covers = ", ".join(f"{each:.1f}" for each in farms["inside"].mean())
        errors = f"{mean['error']:.2f} | {mean['error_grown']:.2f} | {mean['error'] / mean['error_grown']:.3f}"
        least = starts["inside"].mean().min()
        print(f"| {trial} | {starts.ngroups} | {errors} | {ratios} | {mean['inside']:.1f} | {covers} | {least:.1f} |")


if __name__ == "__main__":
    main()
