"""The quality checks on real data: a mast's known faults, and a curtailed history.

python -m benchmarks.data_quality [--data DIR] [--keep DIR] [mast | curtailment]
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.cases import Case, load_cases
from benchmarks.options import kept, parser
from benchmarks.shared_backtests import whole_forecasts
from benchmarks.tidy import hourly_farm
from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import load
from daemon.runtime.parallel import spread
from forecasting.arrays import Mask
from forecasting.backtest import backtest
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.forecaster import Forecaster
from forecasting.readings.screen import learn_baseline, screen
from forecasting.steps import Steps

CAP = 0.4
HISTORIES = ("clean", "capped, with a flag", "capped, with a set-point", "capped, with neither")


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


def error_after(case: Case, keep: Path, history: str) -> float:
    """Caps a random fifth of the days before the scored period, which itself is left free."""
    series, steps, weather = hourly_farm(case.folder)
    start = int(case.first_issue.timestamp())
    power, days = steps.column("power"), np.arange(steps.start // DAY, start // DAY)
    limited = np.isin(steps.times // DAY, np.random.default_rng(0).choice(days, len(days) // 5, replace=False))
    capped = {"power": np.where(limited, np.minimum(power, CAP), power)}
    if "flag" in history:
        capped["curtailed"] = limited.astype(float)
    if "set-point" in history:
        capped["setpoint"] = np.where(limited, CAP, 1.0)
    if history == "clean":
        forecasts = whole_forecasts(case, keep)
    else:
        forecasts = backtest(Forecaster(series), replace(steps, columns=capped), weather, start)
    misses = [f.median - steps.between(f.issued, f.issued + series.horizon).column("power") for f in forecasts]
    return np.nanmean(np.abs(misses))


def curtailment(case: Case, keep: Path, cores: int | None) -> None:
    errors = [*spread(partial(error_after, case, keep), HISTORIES, cores=cores)]
    for name, error in zip(HISTORIES, errors, strict=True):
        print(f"{case.name} {name}: NMAE {error:.2%}, {error / errors[0] - 1:+.1%} beside the clean run")


def main() -> None:
    flags = parser(__doc__, keep=True)
    flags.add_argument("part", nargs="?", choices=("mast", "curtailment"), help="default: both")
    options = flags.parse_args()
    if options.part != "curtailment":
        mast(options.data)
    if options.part != "mast":
        with kept(options.keep) as keep:
            curtailment(load_cases(options.data)["farm1"], keep, options.cores)


if __name__ == "__main__":
    main()
