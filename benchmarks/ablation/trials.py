"""The short backtests on which parts are judged. All are hourly, and score every lead."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.sources import START, changed
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import Inputs, load
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather

# By folder: the capacity, the horizon in hours, and the first day that is forecast.
FARMS = {
    "gefcom2012/farm1": (1, 36, "2010-09-01"),
    "gefcom2012/farm2": (1, 24, "2010-09-08"),
    "gefcom2012/farm3": (1, 48, "2010-09-15"),
    "hornsrev": (1, 24, "2017-10-01"),
    "baram1": (21.6, 35, "2023-08-01"),
    "longyuan01": (99, 43, "2021-06-01"),
    "longyuan11": (198, 43, "2022-03-01"),
    "enacel": (31.5, 24, "2013-04-23"),
    "yalova": (3.6, 24, "2018-05-01"),
    "gefcom2014/zone1": (1, 24, "2013-02-01"),
    "gefcom2014/zone2": (1, 24, "2013-04-01"),
}
CHANGES = ("replaced by speeds half as high again", "noise added today", "noise added, with a history")


class Trial(NamedTuple):
    group: str
    farm: str
    day: int  # after the farm's first
    days: int
    change: str = ""  # as `benchmarks.sources` names it

    def inputs(self, data: Path) -> tuple[Series, Steps, Steps, Weather, int]:
        """The readings that the forecasts get and those that judge them, and the first issue time."""
        series, truth, weather = _farm(data, self.farm)
        first = START if self.change else parse_time(FARMS[self.farm][2])
        start, steps = first + self.day * DAY + 2 * HOUR, truth
        weather = changed(self.change or self.group, weather or Weather(), start)
        if self.group == "a poor source is left":  # it has half of the good one's speeds, and half of unrelated ones
            speeds = weather.column("wind_speed")
            poor = replace(weather, columns={"wind_speed": (speeds + np.roll(speeds, len(speeds) // 3)) / 2})
            weather = Weather.join([weather.where(weather.issued < start - DAY), poor.named("poor")])
        if self.group == "new farms":
            steps, start = truth.between(start, truth.end), start + DAY
        if self.group == "no readings":
            steps = truth.between(truth.start, start).between(truth.start, truth.end)
        return series, steps, truth, weather, start


def trials() -> Iterator[Trial]:
    gefcom2012, others = [*FARMS][:3], [*FARMS][3:8]
    for farm in (*gefcom2012, *others):
        yield from (Trial("grown farms", farm, int(day), 2) for day in np.arange(6) * 19)
    for number, farm in enumerate((*gefcom2012, "hornsrev", "enacel", "yalova")):
        yield Trial("new farms", farm, 10 * number, 40)
    for number, farm in enumerate(gefcom2012):
        yield from (Trial("changing sources", farm, 30 * ((number + n) % 3), 9, c) for n, c in enumerate(CHANGES))
    for number, farm in enumerate(gefcom2012):
        yield from (Trial("a poor source is left", farm, day + 10 * number, 6) for day in (0, 50))
    for farm in ("gefcom2014/zone1", "gefcom2014/zone2"):
        yield from (Trial("no readings", farm, day, 20) for day in (0, 120))


@lru_cache(maxsize=1)
def _farm(data: Path, name: str) -> Inputs:
    folder, (capacity, hours, _) = data / name, FARMS[name]
    weather, outside = ([str(path) for path in folder.glob(file)] for file in ("weather.csv", "vendor.csv"))
    sizes = {"capacity": capacity, "step": "1h", "horizon": f"{hours}h"}
    return load(SeriesOptions(readings=folder / "readings.csv", weather=weather, outside=outside, **sizes))
