"""The quality checks on real data: a mast's known faults, and a curtailed history.

python -m benchmarks.data_quality [--data ../shared/data] [mast] [curtailment]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from forecasting.arrays import Mask
from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.forecaster import Forecaster
from forecasting.readings.screen import learn_baseline, screen
from forecasting.steps import Steps

CAP = 0.4


def mast(data: Path) -> None:
    log = pd.read_csv(data / "mast/known-faults.csv", converters={"Start": parse_time, "Stop": parse_time})
    for step in ("10min", "30min"):
        series, steps, _ = load(SeriesOptions(readings=data / "mast/readings.csv", target="wind_speed", step=step))
        screened = screen(steps, series, learn_baseline(steps, series))
        icing = log.query("Sensor == 'Spd'").itertuples()
        spells = [(steps.times + steps.step > spell.Start) & (steps.times <= spell.Stop) for spell in icing]
        stuck_at = log.set_index("Sensor").Start["Dir78mS"]
        stuck = steps.times[flagged(screened, "wind_direction:stuck") & (steps.times >= stuck_at)]
        sound = ~np.isnan(steps.column("wind_speed")) & ~np.any(spells, axis=0)
        false = flagged(screened, "wind_speed:")[sound]
        caught = sum(flagged(screened, ":iced")[spell].any() for spell in spells)
        print(
            f"mast at {step}: the stuck vane is flagged after {(stuck[0] + steps.step - stuck_at) / HOUR:.1f} h; "
            f"{false.sum()} of {len(false):,} sound speeds ({false.mean():.3%}) are flagged; "
            f"{caught} of {len(spells)} icing spells are caught"
        )


def flagged(steps: Steps, text: str) -> Mask:
    return sum((counts for name, counts in steps.flags.items() if text in name), np.zeros(len(steps))) > 0


def curtailment(data: Path) -> None:
    """Caps a random fifth of the days before the scored period, which itself is left free."""
    folder, start = data / "gefcom2012/farm1", parse_time("2010-08-16")
    options = SeriesOptions(readings=folder / "readings.csv", capacity=1, weather=[str(folder / "weather.csv")])
    series, steps, weather = load(options)
    power, days = steps.column("power"), np.arange(steps.start // DAY, start // DAY)
    limited = np.isin(steps.times // DAY, np.random.default_rng(0).choice(days, len(days) // 5, replace=False))
    capped = {"power": np.where(limited, np.minimum(power, CAP), power)}
    histories = {
        "clean": {"power": power},
        "capped, with a flag": capped | {"curtailed": limited.astype(float)},
        "capped, with a set-point": capped | {"setpoint": np.where(limited, CAP, 1.0)},
        "capped, with neither": capped,
    }
    errors = {}
    for name, columns in histories.items():
        forecasts = backtest(Forecaster(series), replace(steps, columns=columns), weather, start)
        misses = [f.median - steps.between(f.issued, f.issued + series.horizon).column("power") for f in forecasts]
        errors[name] = np.nanmean(np.abs(misses))
        print(f"farm1 {name}: NMAE {errors[name]:.2%}, {errors[name] / errors['clean'] - 1:+.1%} beside the clean run")


def main() -> None:
    parts = {part.__name__: part for part in (mast, curtailment)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
