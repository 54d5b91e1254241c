"""What the month's report takes the farm to have produced."""

from dataclasses import replace
from datetime import UTC, date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from daemon.market.settlement.outturn import _sent_day
from daemon.store import open_store
from forecasting.durations import DAY, HOUR, MINUTE, parse_time
from forecasting.scheduling.schedule import Blocks
from forecasting.simulation import SimulatedFarm
from tests.support.outside import as_source, known, vendor_runs
from tests.support.project import T0, Project
from tests.support.schedules import DUE, FARM, FOLDER, column, command_at, farm, rows_of

HALF_DAY = SimulatedFarm().steps(T0 + DAY, T0 + DAY + 12 * HOUR, HOUR)


def report(project):
    """What it prints, and its CSV's rows."""
    with project.daemon() as daemon:
        daemon.replay(DUE, DUE, send_schedules=True)
    result = command_at(T0 + 9 * DAY, project, "report", "--month", "2024-03", "--out", project.folder)
    assert result.code == 0, result.err
    return " ".join(result.out.split()), rows_of((project.folder / "a_day-ahead_2024-03.csv").read_text())


def report_with_flat(folder, **values):
    project = farm(folder, FOLDER)
    flat = {name: np.full(12, value) for name, value in values.items()}
    project.write("a", replace(HALF_DAY, columns=HALF_DAY.columns | flat))
    text, rows = report(project)
    return text, rows[-88:-40]


def test_a_flat_curtailment_that_nobody_entered_counts_and_is_named_as_uncertain(tmp_path):
    text, flat = report_with_flat(tmp_path, power=0.5)
    assert {(row["produced_power"], row["held_back"]) for row in flat} == {("0.5", "1")}
    lost = np.maximum(HALF_DAY.column("power") - 0.5, 0).sum()
    assert column(flat, "lost_to_curtailment").sum() == pytest.approx(lost, rel=0.1)
    assert "In 48 blocks the only sign is that the output did not change" in text


def test_a_frozen_logger_is_neither_production_nor_curtailment(tmp_path):
    text, flat = report_with_flat(tmp_path, power=13.472, wind_speed=9.81)
    assert np.isnan(column(flat, "produced_power")).all()
    assert column(flat, "lost_to_curtailment").sum() == 0
    assert "No usable reading came for 48 blocks" in text


@pytest.mark.parametrize("minutes", [5, 15])
def test_blocks_of_five_minutes_have_the_meters_own_values(tmp_path, minutes):
    project = Project(tmp_path, FOLDER + '\nblock = "5min"', defaults=FARM)
    steps = SimulatedFarm().steps(T0 - 3 * DAY, T0 + 3 * DAY, minutes * MINUTE)
    project.write("a", steps)
    day = steps.between(T0 + DAY - HOUR, T0 + 2 * DAY - 2 * HOUR).column("power")
    produced = column(report(project)[1][-23 * 12 :], "produced_power")
    assert produced == pytest.approx(np.repeat(day.clip(0, 30), minutes // 5), abs=1e-5)


def test_an_outside_forecast_counts_as_it_was_known_when_the_schedule_was_made(tmp_path):
    project, runs = farm(tmp_path, FOLDER), vendor_runs(T0, T0 + DAY, every=3 * HOUR, hours=range(30))
    with open_store(project.settings.store) as store:
        store.write_weather("a", as_source(runs))
    text, rows = report(project)
    rows = rows[-92:]
    theirs = known(runs, pd.DataFrame({"issued": DUE, "time": [parse_time(row["start"]) for row in rows]}))
    np.testing.assert_allclose(column(rows, "outside_vendor_power"), theirs)
    both, produced = ~np.isnan(theirs), column(rows, "produced_power")
    outside, ours = (np.abs(mw - produced)[both].mean() / 30 for mw in (theirs, column(rows, "scheduled_power")))
    assert f"off by {outside:.1%} and the schedules by {ours:.1%}, in the 52 blocks that both cover" in text


def test_a_revision_does_not_count_for_the_block_that_is_under_way():
    producer, edges = SimpleNamespace(zone=UTC), T0 + np.arange(25) * HOUR
    sent = [
        (SimpleNamespace(day="2024-03-30", made=time, sent=time), Blocks(edges, np.full(24, power)))
        for time, power in ((T0 - HOUR, 1.0), (T0 + 90 * MINUTE, 2.0))
    ]
    assert _sent_day(producer, date(2024, 3, 30), sent).blocks.power[:3].tolist() == [1, 1, 2]
