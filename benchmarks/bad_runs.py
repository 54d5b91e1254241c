"""How many real runs are doubted, and how many spoilt ones are caught.

    python -m benchmarks.bad_runs [--data DIR]

The runs are judged as they arrive, with what is usual for each source learned anew every 30 days from the time before.
Then every fifth run is spoilt alone, and judged when it is issued.
"""

from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.options import parser
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from daemon.runtime.parallel import spread
from forecasting.durations import DAY
from forecasting.hazards.runs.hourly import learn_norms
from forecasting.hazards.runs.judge import judge_runs
from forecasting.hazards.runs.rulings import Rulings
from forecasting.readings.screen import screen
from forecasting.weather import Weather, weather_window

FARMS = {  # folder -> capacity, and its group
    **{f"gefcom2012/farm{n}": (1, "GEFCom2012") for n in (1, 2, 3)},
    "enacel": (31.5, "Enacel"),
    **{f"gefcom2014/zone{n}": (1, "GEFCom2014") for n in range(1, 11)},
    "hornsrev": (1, "Horns Rev and BARAM"),
    "baram1": (21.6, "Horns Rev and BARAM"),
    "longyuan01": (99, "Longyuan"),
    "longyuan11": (198, "Longyuan"),
    "hornsrev2017": (160, "Bought forecasts"),
    "belgium": (2262, "Bought forecasts"),
}
FACTORS = {"in knots": 1.944, "halved": 0.5}
RELEARN_EVERY = 30 * DAY


def count(data: Path, name: str) -> Counter[str]:
    folder, counts = data / name, Counter[str]()
    weather = [str(file) for file in folder.glob("weather.csv")]
    outside = [f"{file.stem}={file}" for file in (*folder.glob("vendor.csv"), *folder.glob("outside-*.csv"))]
    series, steps, runs = load(
        SeriesOptions(
            readings=folder / "readings.csv", capacity=FARMS[name][0], horizon="48h", weather=weather, outside=outside
        )
    )
    readings, rulings, norms, learned = screen(steps, series), Rulings(), {}, steps.start
    for number, issued in enumerate(np.unique(runs.issued).tolist()):
        if issued - learned >= RELEARN_EVERY:
            learned = issued - issued % series.step
            norms = learn_norms(series, runs.known_at(issued, 0), readings.between(readings.start, learned))
        window = runs.known_at(issued, *weather_window(issued, series.horizon))
        recent = readings.between(issued - issued % series.step - DAY, issued - issued % series.step)
        for fault, factor in FACTORS.items() if weather and number % 5 == 4 else ():
            found = judge_runs(series, scaled(window, issued, factor), recent, norms, rulings).current
            counts[fault] += 1
            counts.update(f"{fault}, {verdict(each.is_aside)}" for each in found if each.source == "weather")
        rulings = judge_runs(series, window, recent, norms, rulings).since(issued - 10 * DAY)
        counts["runs"] += len(window.where(window.issued == issued).by_source())
        counts.update(verdict(doubt.is_aside) for doubt in rulings.doubts if doubt.issued == issued)
    return counts


def scaled(weather: Weather, issued: int, factor: float) -> Weather:
    by = np.where(weather.issued == issued, factor, 1)
    return replace(weather, columns={n: v * by if "speed" in n else v for n, v in weather.columns.items()})


def verdict(is_aside: bool) -> str:
    return "set aside" if is_aside else "unusual"


def main() -> None:
    options, groups = parser(__doc__).parse_args(), dict[str, Counter[str]]()
    for name, counts in zip(FARMS, spread(partial(count, options.data), list(FARMS), cores=options.cores), strict=True):
        groups[FARMS[name][1]] = groups.get(FARMS[name][1], Counter()) + counts
    print("| Data | Runs | Set aside | Unusual |", *(f"{fault}: set aside, unusual |" for fault in FACTORS))
    for group, counts in (groups | {"All": sum(groups.values(), Counter())}).items():
        caught = (
            ", ".join(f"{counts[f'{fault}, {verdict(aside)}'] / counts[fault]:.0%}" for aside in (True, False))
            for fault in FACTORS
            if counts[fault]
        )
        print(
            f"| {group} | {counts['runs']:,} | {counts['set aside']} | {counts['unusual']} |",
            *(f"{c} |" for c in caught),
        )


if __name__ == "__main__":
    main()
