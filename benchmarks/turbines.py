"""How far a forecast moves when one turbine has been silent for a day.

Kelmarsh's six turbines go into a real InfluxDB under other names and in kW: once whole, and once for each turbine
with every fifth day from July on left out. Forecasts issued at the end of those days are compared.

python -m benchmarks.turbines [--data DIR]
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.options import parser
from daemon.settings import Site
from daemon.settings.store_table import StoreSettings
from daemon.store import open_store
from forecasting.durations import DAY, parse_time
from forecasting.forecaster import Forecaster
from tests.support.servers import influxd

START, TRAINED, END = map(parse_time, ("2018-01-01", "2018-07-01", "2019-01-01"))
ISSUES = range(TRAINED + 5 * DAY, END, 5 * DAY)
CAPACITY = 12.3
SOURCE = {
    "measurement": "wtg",
    "site_tag": "park",
    "turbine_tag": "unit",
    "fields": {"power": "P_avg"},
    "units": {"power": "kW"},
}


def main() -> None:
    flags = parser(__doc__, cores=False)
    table = pd.read_csv(flags.parse_args().data / "kelmarsh/readings.csv").dropna()
    table["time"] = table.time.map(parse_time)
    silent_day = (table.time // DAY * DAY + DAY).isin(ISSUES)
    parks = {"whole": table} | {name: table[~silent_day | (table.turbine != name)] for name in table.turbine.unique()}
    sites = [Site(name=name, capacity=CAPACITY, step="1h", source=SOURCE) for name in parks]
    with tempfile.TemporaryDirectory() as folder, influxd(Path(folder)) as server:
        database = server.database()
        for name, rows in parks.items():
            lines = [f"wtg,park={name},unit={r.turbine} P_avg={r.power * 1000} {r.time}" for r in rows.itertuples()]
            server.write(database, lines)
        with open_store(StoreSettings(url=server.url, database=database)) as store:
            histories = [store.history(site, START, END) for site in sites]

    series, medians = sites[0].series("power"), []
    training = Forecaster(series).retrain(histories[0].between(START, TRAINED))
    for history in histories:
        forecaster = Forecaster(series)
        forecaster.adopt(training)
        for issued in ISSUES:
            forecaster.observe(history.between(issued - 5 * DAY, issued))
            medians.append(forecaster.predict().median)
    whole, *silenced = np.reshape(medians, (len(sites), len(ISSUES), series.leads))
    moved = np.abs(np.array(silenced) - whole).reshape(-1, series.leads) / CAPACITY
    print(f"{len(moved)} cases; change of the median in % of capacity")
    for name, change in (("mean over 24 h", moved.mean(axis=1)), ("first lead", moved[:, 0])):
        print(
            f"{name:<15} mean {change.mean():.2%}, worst {change.max():.2%}, under 3% in {np.mean(change < 0.03):.0%}"
        )


if __name__ == "__main__":
    main()
