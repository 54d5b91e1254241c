"""From each collector's layout, through `init` and `check`, to the forecast that tidy rows give."""

import io
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from daemon.service.daemon import Daemon
from daemon.settings import Site, load_settings
from daemon.store import open_store
from daemon.store.databases.database import Points
from daemon.store.databases.influx import InfluxDB
from forecasting.durations import DAY, HOUR, format_time
from forecasting.errors import WindechoError
from forecasting.readings.turbine_states import ESTIMATED, REPORTED, SILENT, TURBINES
from tests.support.collectors import END, KW, LAYOUTS, NOW, SPEED, TIMES, TOTAL, Names, points, tidy
from tests.support.command import windecho
from tests.support.project import HandClock, tick_to


def assert_same_steps(found, expected):
    assert found.columns.keys() - expected.columns.keys() <= {TURBINES, SILENT, REPORTED, ESTIMATED}
    for name, values in expected.columns.items():
        assert_allclose(found.columns[name], values, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_running_daemon_issues_the_forecasts_of_the_tidy_rows(in_influx, layout, monkeypatch):
    written, read = LAYOUTS[layout](Names()), []
    own, plain = (
        in_influx().write(written.points).init(),
        in_influx("tidy").write(written.tidy).configure(""),
    )
    assert own.problems() == []
    assert_same_steps(own.steps(), plain.steps())

    rows = InfluxDB._rows
    monkeypatch.setattr(InfluxDB, "_rows", lambda self, *query: read.append(query) or rows(self, *query))
    with ExitStack() as stack:
        daemons = [
            stack.enter_context(Daemon(load_settings(each.config), HandClock(NOW), in_process=True))
            for each in (own, plain)
        ]
        for time in (NOW, NOW + HOUR, END):
            own.write(written.points, NOW, time), plain.write(written.tidy, NOW, time)
            read.clear()
            found, expected = (issued_at(daemon, time) for daemon in daemons)
            assert found.model == expected.model == "echo"
            assert_allclose(found.quantiles, expected.quantiles, atol=1e-3)  # MW, of 60
    starts = [start for selection, start, _ in read if not selection.measurement.startswith("wind_")]
    assert min(starts) >= NOW - 5 * HOUR


def issued_at(daemon, time):
    tick_to(daemon, time)
    return daemon.status.sites()[0].targets[0].forecast


OTHER_NAMES = [
    Names(("AG-1", "AG-2", "AG-3"), "Potência ativa", "Velocidade do vento", "Potência reativa", "Energia"),
    Names(("1号风机", "2号风机", "3号风机"), "有功功率", "风速", "无功功率", "发电量"),
    Names(("Anna", "Berta", "Clara"), "P_avg", "Ws_avg", "P_max", "E_tot"),
    Names(("K7", "K8", "K6"), "ai-x", "ai-y", "ai-z", "ci-x"),
]


@pytest.mark.parametrize("names", OTHER_NAMES, ids=lambda names: names.power)
@pytest.mark.parametrize("layout", ["mast_apart", "signal_in_a_tag", "field_per_turbine", "counter_that_rolls_over"])
def test_other_names_and_none_that_mean_anything_do_as_well(in_sqlite, layout, names):
    written = LAYOUTS[layout](names)
    own = in_sqlite().write(written.points).init()
    assert own.problems() == []
    assert_same_steps(own.steps(), in_sqlite("tidy").write(written.tidy).configure("").steps())


def test_sites_with_one_layout_share_their_queries(proxy, proxied):
    def requests(count):
        sites = [Site(name=f"farm{i}", capacity=60, source=source) for i in range(count)]
        before, steps = proxy.requests, proxied.steps(sites, NOW - 2 * HOUR, NOW - HOUR)
        assert [own.column("power")[0] for own in steps.values()] == [3 * (i + 1) for i in range(count)]
        return proxy.requests - before

    signals = {
        "power": {"field": "value", "tags": {"point": "{turbine}.P"}},
        "wind_speed": {"measurement": "met", "field": "ws"},
    }
    source, times = {"measurement": "history", "turbines": 3, "signals": signals}, TIMES[-100:]
    for i in range(12):
        turbines = [points("history", {"site": f"farm{i}", "point": f"T{t}.P"}, times, value=i + 1.0) for t in "123"]
        proxied.database.write_all([*turbines, points("met", {"site": f"farm{i}"}, times, ws=5.0)])
    assert requests(12) <= requests(2)


DOUBTS = {
    "two powers": ([points("plc", power_a=TOTAL, power_b=TOTAL[::-1])], "may as well be the power"),
    "a sixth of the capacity": ([points("plc", power=TOTAL / 6)], "kWh per 10m"),
    "tenths of a kilowatt": ([points("plc", power=TOTAL * 10)], "0.1 kW"),
    "one turbine of three": ([points("plc", power_kw=KW[0])], "does not fit a capacity of 60 MW"),
    "a zone that was not given": ([points("plc", times=TIMES + 5 * HOUR, power=TOTAL)], "in the future"),
    "a unit that changed": ([points("plc", power=TOTAL / np.where(TIMES > NOW - 5 * DAY, 1000, 1))], "thousand times"),
    "a turbine that is named otherwise": (
        [points("plc", T1_P=KW[0], T2_P=KW[1], T3_ActivePower=KW[2])],
        "more of the farm",
    ),
    "two clocks": ([points("plc", power=TOTAL), points("met", times=TIMES - 4 * HOUR, ws=SPEED)], "4 h ahead of"),
}


@pytest.mark.parametrize("case", DOUBTS)
def test_a_doubt_is_written_down_and_fails_the_check_until_it_is_settled(in_sqlite, case):
    batch, doubt = DOUBTS[case]
    own = in_sqlite().write(batch).init()
    assert any(problem.level == "failed" and doubt in problem.text for problem in own.problems())
    lines = own.config.read_text().splitlines()
    own.config.write_text("\n".join(line for line in lines if not line.startswith("unsure")))
    assert not [problem for problem in own.problems() if problem.level == "failed"]


def test_of_farms_that_all_fit_the_capacity_a_filter_picks_one(in_sqlite):
    own = in_sqlite().write(
        [points("fleet", {"owner": name}, power=kw) for name, kw in (("a", TOTAL[::-1]), ("b", TOTAL))]
    )
    assert "may as well be" in own.init().problems()[0].text
    own.config.unlink()
    assert own.init(where=(("owner", "b"),)).problems() == []
    assert_same_steps(own.steps(), in_sqlite("tidy").write(tidy()).configure("").steps())
    with pytest.raises(WindechoError, match=r'no rows with owner = "c" \(there are: a, b\)'):
        own.init(where=(("owner", "c"),))


def test_a_forecast_in_the_database_is_not_taken_for_a_reading(in_sqlite):
    own = in_sqlite().write([points("meter", output=TOTAL)])
    with open_store(own.connection) as store:
        store.database.write_all([points("vendor", times=TIMES + DAY, power=TOTAL / 1000, wind_speed=SPEED)])
    assert own.init().site.source.fields == {"power": "output"}
    assert own.steps().columns.keys() == {"power", "closing_power"}


def test_names_stay_text_in_the_draft_and_in_the_queries(in_influx):
    odd = "a/b.(c)*\"d'#"
    batch = [Points("m=1 2", {"id": f"{odd}T{i}.Power"}, TIMES, {"value": KW[i]}) for i in range(3)]
    own = in_influx().write(batch).init()
    assert_allclose(own.steps().column("power"), in_influx("tidy").write(tidy()).configure("").steps().column("power"))


def test_readings_prints_the_steps_of_a_database(in_sqlite):
    own = in_sqlite().write(LAYOUTS["mast_apart"](Names()).points).init()
    period = "--from", format_time(NOW - DAY), "--to", format_time(NOW)
    table = pd.read_csv(io.StringIO(windecho("readings", "--config", own.config, *period, "--step", "1h").out))
    day = (TIMES >= NOW - DAY) & (TIMES < NOW)
    assert (list(table), table.time[0]) == (["time", "power", "wind_speed"], format_time(NOW - DAY))
    assert_allclose(table.power, TOTAL[day].reshape(24, 6).mean(axis=1) / 1000, rtol=1e-6)
    assert "has no usable reading from" in windecho("readings", "--config", own.config, "--site", "farm").err


def each_turbine(measurement, tags, names=("T9", "T10", "Q1"), **fields):
    """`tags` may hold {} for the turbine's name."""
    own = [{key: value.format(name) for key, value in tags.items()} for name in names]
    return [points(measurement, own[i], **{f.format(names[i]): v[i] for f, v in fields.items()}) for i in range(3)]


HELD_BACK = np.where(TIMES > NOW - 8 * HOUR, 0.5, 1) * KW
LOOK_ALIKES = {
    "a site with a signal's word": [points("farm_state", {"site": "Peak Hill-W", "host": "gw"}, power=TOTAL)],
    "turbines with a signal's letter": each_turbine("scada", {"turbine": "{}"}, power=KW),
    "turbines in a tag for places": each_turbine("scada", {"PlantNo": "{}"}, ("1", "2", "3"), power=KW),
    "the turbine in the field and in a tag": each_turbine("opcua", {"id": "s={}.P"}, **{"{}_Power": KW}),
    "a name and an id": each_turbine(
        "kW", {"entity_id": "wtg_{}_power", "friendly_name": "No {} power"}, "123", value=KW
    ),
    "an operating code": each_turbine("scada", {"turbine": "{}"}, power=KW, StatusCode=21 * (KW < 900)),
    "marks that are all good": [points("plc", power=TOTAL, quality=np.where(TIMES % DAY < HOUR, "ok", "valid"))],
    "the power that was possible": each_turbine("scada", {"wtg": "{}"}, Pwr_Avg=KW, KannPwr_Avg=HELD_BACK * 1.001),
    "a unit as text": [points("plc", power=TOTAL, wind_speed_unit="W")],
    "a maximum in a tag": [points("plc", {"stat": s}, power=TOTAL * k) for s, k in (("max", 1.05), ("mean", 1))],
    "a measurement that was given up": [points("a", None, TIMES[:-900], power=TOTAL[:-900]), points("b", power=TOTAL)],
}


@pytest.mark.parametrize("case", LOOK_ALIKES)
def test_look_alikes_do_not_mislead(in_sqlite, case):
    own = in_sqlite().write(LOOK_ALIKES[case]).init()
    assert own.problems() == []
    assert_same_steps(own.steps(), in_sqlite("tidy").write(tidy()).configure("").steps())


@pytest.mark.parametrize("factor", [1, 3.6, 10])
def test_the_winds_unit_is_found_from_where_the_farm_begins_to_produce(in_sqlite, factor):
    own = in_sqlite().write([points("plc", power=TOTAL, wind_speed=SPEED * factor)]).init()
    assert_same_steps(own.steps(), in_sqlite("tidy").write(tidy(wind_speed=SPEED)).configure("").steps())


def test_energy_is_not_biased_by_late_stamps_or_lost_rows(in_sqlite):
    random = np.random.default_rng(0)
    times = (TIMES + random.integers(0, 45, len(TIMES)))[random.random(len(TIMES)) > 0.15]
    own = (
        in_sqlite().write([points("scada", {"site": "farm"}, times, power=5.0)]).configure('units = { power = "MWh" }')
    )
    power = own.steps().column("power")
    assert np.nanmean(power) == pytest.approx(30, rel=0.002)
