"""Each source's age, and outside forecasts' scores, in the running daemon."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from daemon.store import Store, open_store
from forecasting.durations import DAY, HOUR
from forecasting.simulation import SimulatedFarm
from forecasting.steps import Steps
from forecasting.weather import Weather
from tests.support.outside import as_source, known, vendor_runs
from tests.support.project import T0, Project, tick_to

END = T0 + 30 * HOUR
VENDOR = vendor_runs(T0 - DAY, END, every=12 * HOUR, hours=range(3, 14))


def write(project, source):
    with open_store(project.settings.store) as store:
        store.write_weather("a", source)


def scores(daemon):
    return {score[:3]: score.values for score in daemon.status.site("a").targets[0].outside_scores}


def assert_as_pandas(found, project, runs, truth, end):
    rows = [(f.issued, t, m) for f in project.stored().values() for t, m in zip(f.times, f.median, strict=True)]
    pairs = pd.DataFrame(rows, columns=["issued", "time", "ours"])
    pairs = pairs.assign(theirs=known(runs, pairs), truth=pairs["time"].map(truth)).dropna().query(f"time < {end}")
    errors = pairs[["ours", "theirs"]].sub(pairs["truth"], axis=0) / 30
    last_day, last_lead = pairs["time"] >= end - DAY, pairs["time"] - pairs["issued"] == 5 * HOUR
    for key, own in {("all", "7d"): errors, ("all", "24h"): errors[last_day], ("6h", "30d"): errors[last_lead]}.items():
        figures = [found["vendor", *key][name] for name in ("count", "our_nmae", "nmae", "our_bias", "bias")]
        assert figures == pytest.approx([len(own), *own.abs().mean(), *own.mean()], abs=1e-6)


def test_scores_follow_the_store_through_a_late_import_a_correction_and_a_lost_state(tmp_path):
    project, steps = Project(tmp_path).fill(), SimulatedFarm().steps(T0, END + DAY, HOUR)
    truth, early = pd.Series(steps.column("power").clip(0, 30), steps.times), VENDOR[VENDOR["issued"] > T0 + HOUR]
    write(project, as_source(early))
    project.replay(T0, END)
    with project.daemon() as daemon:
        tick_to(daemon, END)
        assert_as_pandas(scores(daemon), project, early, truth, END)
        leads = {score.lead for score in daemon.status.site("a").targets[0].scores}
        assert {lead for _, lead, _ in scores(daemon)} == leads
        write(project, as_source(VENDOR))
        truth[END - HOUR] += 1
        project.write("a", Steps(END - HOUR, END, HOUR, {"power": np.array([truth[END - HOUR]])}))
        tick_to(daemon, END + HOUR)
        assert_as_pandas(before := scores(daemon), project, VENDOR, truth, END + HOUR)
    shutil.rmtree(tmp_path / "state")
    with project.daemon() as daemon:
        tick_to(daemon, END + HOUR)
        assert scores(daemon) == before


def test_a_site_without_an_outside_forecast_has_no_forecast_read_back(tmp_path, monkeypatch):
    project = Project(tmp_path).fill()
    monkeypatch.delattr(Store, "forecast_rows")
    with project.daemon() as daemon:
        for hour in range(3):
            tick_to(daemon, T0 + hour * HOUR)
        assert not daemon.status.held_up and not scores(daemon)


def test_neither_an_outside_forecast_nor_an_empty_run_makes_the_weather_fresh(tmp_path):
    project = Project(tmp_path, '[[site]]\nname = "a"\n[site.outside.gone]\nmeasurement = "m"\nissued = "run"').fill()
    old = Weather(np.full(80, T0 - 40 * HOUR), T0 + HOUR * np.arange(-40, 40), {"wind_speed": np.full(80, 7.0)})
    empty = replace(old, issued=old.issued + 39 * HOUR, columns={"wind_speed": np.full(80, -999.0)})
    write(project, Weather.join([old.named("gfs"), empty.named("gfs"), as_source(VENDOR)]))
    with project.daemon() as daemon:
        tick_to(daemon, T0)
        site = daemon.status.site("a")
    assert site.newest_weather == T0 - 40 * HOUR
    assert [(source.name, source.kind, source.live, source.newest_run) for source in site.sources] == [
        ("gfs", "weather", False, T0 - 40 * HOUR),
        ("gone", "outside", True, None),
        ("vendor", "outside", False, T0 - 12 * HOUR + 600),
    ]
