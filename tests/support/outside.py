"""A vendor's forecasts of a simulated farm, and pandas' account of what was known of them."""

import numpy as np
import pandas as pd

from forecasting.durations import DAY, HOUR
from forecasting.simulation import SimulatedFarm
from forecasting.weather import Weather


def vendor_runs(start, end, every=DAY, hours=range(3, 30), seed=0):
    """A frame of hourly rows. Each run is issued ten minutes past an hour, and errs in its own way."""
    rows = pd.DataFrame(
        [(issued + 600, issued + hour * HOUR) for issued in range(start, end, every) for hour in hours],
        columns=["issued", "time"],
    )
    truth = SimulatedFarm().steps(start, end + 3 * DAY, HOUR).column("power")[(rows["time"] - start) // HOUR]
    return rows.assign(power=(truth + np.random.default_rng(seed).normal(1, 4, len(rows))).clip(0, 30).round(3))


def as_source(runs, name="vendor"):
    return Weather(runs["issued"].to_numpy(), runs["time"].to_numpy(), {"power": runs["power"].to_numpy()}).named(name)


def known(runs, pairs):
    """For each row of `pairs`, what the newest run by its `issued` said of the hour that holds its `time`."""
    asked = pd.DataFrame({"issued": pairs["issued"], "time": pairs["time"] // HOUR * HOUR}).reset_index(drop=True)
    asked = asked.rename_axis("row").reset_index().sort_values("issued")
    found = pd.merge_asof(asked, runs.sort_values("issued"), on="issued", by="time")
    return found.sort_values("row")["power"].to_numpy()
