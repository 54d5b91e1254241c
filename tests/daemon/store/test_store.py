"""The contract: every test here runs on SQLite and on InfluxDB 1, 2 and 3."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daemon.settings import Site
from daemon.store import SiteForecast
from daemon.store.databases.database import Selection
from forecasting.durations import DAY, HOUR, format_time
from forecasting.errors import WindechoError
from forecasting.readings import Readings
from forecasting.series import Series
from forecasting.weather import Weather
from tests.support.stores import SERIES, T0, forecast, plain, points, read_forecasts

SITE = Site(name="hill", capacity=30)
NAN = np.nan


def column(store, measurement, field):
    (rows,) = store.database.read(Selection(measurement, (field,)), T0 - DAY, T0 + DAY)
    return list(rows.fields[field])


def test_a_history_comes_back_bit_for_bit_from_its_first_reading(store):
    power = np.random.default_rng(0).uniform(0, 30, 20 * 48)
    power[5] = NAN
    store.write_readings(SITE, Readings(T0 + 1800 * np.arange(len(power)), {"power": power}))
    history = store.history(SITE, T0 - 700 * DAY, T0 + 20 * DAY)
    assert (history.start, history.end) == (T0, T0 + 20 * DAY)
    assert_array_equal(history.columns["power"], power)


def test_an_empty_store_has_nothing_and_no_error(store):
    assert len(store.history(SITE, T0 - DAY, T0)) == 0
    assert len(store.weather([SITE], T0, T0 - DAY)["hill"]) == 0
    assert store.newest_issues(["hill"], T0) == {}
    assert store.discover(SITE.source, "site") == []
    store.database.check_writable()


def test_a_corrected_reading_replaces_the_first_or_is_refused_and_the_other_fields_stay(store):
    store.write_readings(SITE, Readings(np.array([T0]), {"power": np.array([1.0]), "wind_speed": np.array([7.0])}))
    corrected = Readings(T0 + np.array([0, 1800]), {"power": np.array([2.0, 3]), "wind_speed": np.full(2, np.inf)})
    replaces = store.database.keeps_overwrites()
    with nullcontext() if replaces else pytest.raises(WindechoError, match="differ from stored ones: 1, from 2024-03"):
        store.write_readings(SITE, corrected)
    steps = store.history(SITE, T0, T0 + HOUR)
    assert (steps.columns["power"].tolist(), steps.columns["wind_speed"][0]) == ([2 if replaces else 1, 3], 7)


def test_importing_the_same_again_is_no_conflict(store):
    turbines = Readings(np.full(3, T0), {"power": np.array([1.0, 2, 3])}, turbines=np.array(["A", "B", ""]))
    runs = Weather.join([run("weather", wind_speed=1), run("weather", 60, wind_speed=2), run("acme", power=4)])
    for _ in range(2):
        store.write_readings(SITE, turbines)
        store.write_weather("hill", runs)
    assert sorted(column(store, "scada", "power")) == [1, 2, 3]
    assert len(store.weather([SITE], T0 + HOUR, T0)["hill"]) == 3


def test_many_sites_are_discovered_and_each_gets_its_own_readings(store):
    sites = [Site(name=f"farm {i:03}", capacity=200) for i in range(120)]
    store.database.write_all([points("scada", {"site": s.name}, [0], power=float(i)) for i, s in enumerate(sites)])
    assert store.discover(SITE.source, "site") == [site.name for site in sites]
    steps = store.steps([*sites, SITE], T0, T0 + 1800)
    assert [steps[site.name].column("power")[0] for site in sites] == list(range(120))
    assert np.isnan(steps["hill"].column("power")).all()


def test_a_farms_own_schema_is_read_in_tidy_units(store):
    source = {
        "measurement": "10 min",
        "tags": {"park": "WF7"},
        "turbine_tag": "wtg",
        "stamps": "end",
        "fields": {"power": "P_avg", "wind_speed": "Ws", "wind_direction": "Wd"},
        "units": {"power": "kW", "wind_speed": "km/h"},
    }
    ends = [0, 600, 1200, 1800, 2400]
    store.database.write_all(
        [
            points("10 min", {"park": "WF7", "wtg": "A"}, ends, P_avg=[9, 900, 1000, 1100, 500], Ws=36.0, Wd=350.0),
            points("10 min", {"park": "WF7", "wtg": "B"}, ends[:4], P_avg=2000, Ws=72.0, Wd=20.0),
            points("10 min", {"park": "WF8", "wtg": "C"}, ends, P_avg=7, Ws=1.0, Wd=180.0),
        ]
    )
    steps = store.history(Site(name="hill", capacity=4, source=source), T0, T0 + HOUR)
    assert_allclose(steps.columns["power"], [3, 1])  # B is silent in the second step, so A counts twice
    assert_allclose(steps.columns["wind_speed"], [15, 10])
    assert_allclose(steps.columns["wind_direction"], [5, 350])


def test_a_turbine_that_has_been_silent_for_weeks_still_counts(store):
    store.database.write_all(
        [
            points("scada", {"site": "hill", "turbine": "A"}, np.arange(-30 * DAY, 1, 600), power=5.0),
            points("scada", {"site": "hill", "turbine": "B"}, -30 * DAY + 600 * np.arange(600), power=5.0),
        ]
    )
    assert store.history(SITE, T0, T0 + 1800).columns["power"].tolist() == [10]


def test_a_set_point_written_on_change_is_carried_forward(store):
    changes = [-90 * DAY, -60 * DAY, 2700, 2 * DAY]
    store.database.write_all([points("scada", {"site": "hill"}, changes, setpoint=[30.0, 20, 10, 5])])
    assert store.history(SITE, T0, T0 + 5400).columns["setpoint"].tolist() == [20, 15, 10]
    assert store.history(SITE, T0 + DAY, T0 + DAY + 1800).columns["setpoint"].tolist() == [10]
    assert store.history(SITE, T0 + 9 * DAY, T0 + 9 * DAY + 1800).columns["setpoint"].tolist() == [5]
    assert store.history(SITE, T0 - 70 * DAY, T0 - 70 * DAY + 1800).columns["setpoint"].tolist() == [30]


def test_flags_and_numbers_stored_as_text_are_read_and_other_text_is_a_gap(store):
    store.database.write_all(
        [points("scada", {"site": "hill"}, [0, 1800], power=["12.5", "n/a"], curtailed=[True, False])]
    )
    steps = store.history(SITE, T0, T0 + HOUR)
    assert_array_equal(steps.columns["power"], [12.5, NAN])
    assert steps.columns["curtailed"].tolist() == [1, 0]


def test_readings_stamped_in_the_future_are_counted_and_not_used(store):
    store.database.write_all([points("scada", {"site": "hill"}, [0, 3 * HOUR, 4 * HOUR], power=[1.0, 2, 3])])
    steps = store.steps([SITE], T0, T0 + 1800, now=T0 + 1830)["hill"]
    assert (steps.columns["power"].tolist(), steps.flags["time:future"].tolist()) == ([1], [2])


def test_a_misspelt_field_is_named_with_the_cure(store):
    store.database.write_all([points("scada", {"site": "enacel"}, [0], P_avg=1.0, Ws_avg=2.0)])
    with pytest.raises(WindechoError) as error:
        store.check_source(Site(name="enacel", capacity=3), ["power"])
    assert str(error.value) == (
        'site "enacel": no field "power" in measurement "scada" (it has: P_avg, Ws_avg).\n'
        'Map it under [site.source.fields], for example: power = "P_avg"'
    )
    misspelt = Site(name="enacel", capacity=3, source={"fields": {"power": "P_avg", "wind_speed": "WS_avg"}})
    with pytest.raises(WindechoError, match=r'(?s)no field "WS_avg".*wind_speed = "Ws_avg"'):
        store.check_source(misspelt, ["power"])


def test_forecasts_come_back_as_they_were_issued(store):
    series = replace(SERIES, levels=(0.001, 0.05))
    issued = [forecast(T0 + 1800 * i, series) for i in range(5)]
    speed = forecast(T0, Series("wind_speed", step=HOUR, horizon=2 * HOUR))
    assert store.write_forecasts([*(SiteForecast("hill", each) for each in issued), SiteForecast("hill", speed)]) == []
    assert plain(read_forecasts(store, "hill", series, T0 + 1800, T0 + 7200)) == plain(issued[1:4])
    assert plain(read_forecasts(store, "hill", speed.series, T0, T0 + DAY)) == plain([speed])
    newest = store.newest_issues(["hill", "dale"], T0 + 90 * DAY)
    assert newest == {("hill", "power"): issued[-1].issued, ("hill", "wind_speed"): T0}
    assert store.newest_issues(["hill"], T0 + 3599) == {("hill", "power"): T0 + 1800, ("hill", "wind_speed"): T0}


@pytest.mark.parametrize(("hours", "far_issues", "shown"), [(120, 3, 120), (240, 1, 48 + 64)])
def test_beyond_120_h_the_history_keeps_far_leads_from_fewer_issues_and_the_energy_still_adds_up(
    store, hours, far_issues, shown
):
    issued = [forecast(T0 + HOUR * i, replace(SERIES, step=HOUR, horizon=hours * HOUR)) for i in range(3)]
    store.write_forecasts([SiteForecast("hill", each) for each in issued])
    leads = store.forecast_rows(("hill", "power"), T0, T0 + 11 * DAY)[HOUR].leads // HOUR
    assert np.bincount(leads).tolist() == [0, *[3] * 48, *[far_issues] * (hours - 48)]
    parts = store.database.read(Selection("wind_forecast_by_issue", ("energy",)), T0 + 2 * HOUR, T0 + 3 * HOUR)
    energy = np.concatenate([rows.numbers("energy") for rows in parts])
    assert (len(energy), energy.sum()) == (shown, pytest.approx(issued[-1].mean.sum()))


def test_a_first_forecast_and_a_revised_one_keep_all_their_leads(store):
    series = replace(SERIES, step=HOUR, horizon=240 * HOUR)
    for hour, seed in ((1, 0), (2, 0), (3, 0), (3, 1)):
        store.write_forecasts([SiteForecast("hill", forecast(T0 + hour * HOUR, series, seed))])
    rows = store.forecast_rows(("hill", "power"), T0, T0 + 11 * DAY)[HOUR]
    assert np.bincount((rows.times + HOUR - rows.leads - T0) // HOUR).tolist() == [0, 240, 48, 240]


def test_forecasts_made_on_another_step_are_not_read_back(store):
    store.write_forecasts([SiteForecast("hill", forecast())])
    assert read_forecasts(store, "hill", Series(capacity=30, step=HOUR, horizon=2 * HOUR), T0, T0 + DAY) == []


def test_writing_a_cycle_again_changes_nothing_even_after_a_newer_one(store):
    first, second = forecast(T0), forecast(T0 + 1800)
    store.write_forecasts([SiteForecast("hill", first), SiteForecast("hill", second)])
    store.write_forecasts([SiteForecast("hill", first)])
    if store.database.keeps_overwrites():
        assert column(store, "wind_forecast_latest", "forecast") == [first.median[0], *second.median]
    assert column(store, "wind_issue", "issued") == [T0, T0 + 1800]
    assert plain(read_forecasts(store, "hill", SERIES, T0, T0 + DAY)) == plain([first, second])


def test_a_late_forecast_does_not_replace_one_that_was_stored_on_time(store):
    store.write_forecasts([SiteForecast("hill", forecast())])
    store.write_forecasts([SiteForecast("hill", forecast(seed=1), late=True)])
    assert plain(read_forecasts(store, "hill", SERIES, T0, T0 + DAY)) == plain([forecast()])
    assert column(store, "wind_forecast", "late") == [False] * 4


def test_a_forecast_made_after_the_fact_is_marked_late(store):
    store.write_forecasts([SiteForecast("hill", forecast(), late=True)])
    assert column(store, "wind_forecast", "late") == [True] * 4


def test_overlapping_weather_runs_are_kept_apart_and_only_known_ones_are_given(store):
    issued, times = T0 + np.repeat([0, 6 * HOUR, 12 * HOUR], 2), T0 + np.tile([12 * HOUR, 13 * HOUR], 3)
    store.write_weather("hill", Weather(issued, times, {"wind_speed": np.array([1, 2, 3, NAN, 5, 6])}))
    known = store.weather([SITE], T0 + 6 * HOUR, T0)["hill"]
    assert_array_equal(known.issued, issued[:4])
    assert_array_equal(known.times, times[:4])
    assert_array_equal(known.columns["wind_speed"], [1, 2, 3, NAN])


def run(source, minutes=0, **columns):
    """One row for T0 + DAY."""
    values = {name: np.array([float(value)]) for name, value in columns.items()}
    return Weather(np.array([T0 + 60 * minutes]), np.array([T0 + DAY]), values).named(source)


def test_sources_with_one_time_and_lead_stay_apart_and_out_of_the_default_measurement(store):
    speeds = [run(name, wind_speed=speed) for name, speed in (("weather", 1), ("a", 2), ("Ceará.b", 3))]
    store.write_weather("hill", Weather.join([*speeds, run("acme", power=4), run("acme", 15, power=5)]))
    found = store.weather([SITE], T0 + HOUR, T0)["hill"].by_source()
    assert {name: {c: v.tolist() for c, v in runs.columns.items()} for name, runs in found.items()} == {
        "weather": {"wind_speed": [1]},
        "a": {"wind_speed": [2]},
        "Ceará.b": {"wind_speed": [3]},
        "acme": {"power": [4, 5]},
    }
    (rows,) = store.database.read(Selection("wind_weather", ("wind_speed",)), T0, T0 + 2 * DAY)
    assert list(rows.fields["wind_speed"]) == [1]
    outside = store.outside([SITE], T0, T0, T0 + DAY + 1)["hill"]
    assert (outside.source_names, outside.columns["power"].tolist()) == (("acme",), [4])
    assert len(store.outside([SITE], T0 + HOUR, T0, T0 + DAY)["hill"]) == 0
    with pytest.raises(WindechoError, match='"a" already names weather'):
        store.write_weather("hill", run("a", power=1))


def test_of_two_runs_that_share_a_point_the_later_is_kept_whole(store):
    store.write_weather("hill", Weather.join([run("a", 3, wind_speed=2), run("a", 1, wind_speed=1, pressure=990)]))
    known = store.weather([SITE], T0 + HOUR, T0)["hill"]
    assert (known.issued.tolist(), list(known.columns), known.columns["wind_speed"][0]) == (
        [T0 + 180],
        ["wind_speed"],
        2,
    )


def test_one_measurement_can_hold_weather_and_an_outside_forecast(store):
    store.database.write_all([points("nwp", {"site": "hill"}, [DAY], wind_speed=7.0, power=1500.0, run=T0)])
    table = {"measurement": "nwp", "issued": "run"}
    site = Site(name="hill", capacity=3, weather=table, outside={"acme": table | {"units": {"power": "kW"}}})
    found = store.weather([site], T0, T0)["hill"].by_source()
    assert [{name: v.tolist() for name, v in runs.columns.items()} for runs in found.values()] == [
        {"power": [1.5]},
        {"wind_speed": [7]},
    ]
    assert store.outside([site], T0, T0, T0 + 2 * DAY)["hill"].source_names == ("acme",)


def test_a_hundred_sites_sources_take_a_few_queries(proxy, proxied):
    proxied.write_weather("s7", Weather.join([run("weather", wind_speed=1), run("a", wind_speed=2), run("b", power=3)]))
    before = proxy.requests
    found = proxied.weather([Site(name=f"s{number}", capacity=3) for number in range(100)], T0, T0)
    assert (len(found["s7"]), proxy.requests - before) == (3, 3 + 2 * 3)


@pytest.mark.parametrize("form", ["milliseconds in a field", "text in a tag"])
def test_a_providers_measurement_is_read_with_its_issue_times(store, form):
    for hours, speed in ((0, 36.0), (6, 72.0), (12, 108.0)):
        run = T0 + hours * HOUR
        tags, fields = ({"run": format_time(run)}, {}) if "tag" in form else ({"n": str(hours)}, {"run": run * 1000})
        store.database.write_all([points("nwp", {"site": "hill", **tags}, [DAY], ws=speed, **fields)])
    weather = {"measurement": "nwp", "issued": "run", "fields": {"wind_speed": "ws"}, "units": {"wind_speed": "km/h"}}
    known = store.weather([Site(name="hill", capacity=3, weather=weather)], T0 + 7 * HOUR, T0)["hill"]
    assert known.issued.tolist() == [T0, T0 + 6 * HOUR]
    assert_allclose(known.columns["wind_speed"], [10, 20])


ODD_NAMES = [
    'o\'hara "x"',
    "a,b c=d",
    "$v0",
    "../../x",
    "<script>",
    "=1+1",
    "風力 Ceará 🌬",
    "' OR ''='",
    "/.*/",
    "a;--",
]


def test_odd_names_stay_text(store):
    for i, name in enumerate(ODD_NAMES):
        store.database.write_all([points(name, {name: name}, [0], **{f"{name}.": float(i)})])
    for i, name in enumerate(ODD_NAMES):
        source = {"measurement": name, "site_tag": name, "fields": {"power": f"{name}."}}
        assert store.history(Site(name=name, capacity=30, source=source), T0, T0 + 1800).columns["power"].tolist() == [
            i
        ]
    store.write_forecasts([SiteForecast(name, forecast(seed=i)) for i, name in enumerate(ODD_NAMES)])
    assert store.newest_issues(ODD_NAMES, T0) == {(name, "power"): T0 for name in ODD_NAMES}
    stored = [each for name in ODD_NAMES for each in read_forecasts(store, name, SERIES, T0, T0 + 1)]
    assert plain(stored) == plain([forecast(seed=i) for i in range(len(ODD_NAMES))])


def test_a_type_conflict_refuses_one_forecast_and_stores_the_others(store):
    if "InfluxDB" not in store.database.name:
        pytest.skip("SQLite has no field types")
    store.database.write_all([points("wind_forecast", {"site": "other"}, [0], q05=1)])
    doomed = SiteForecast("doomed", forecast(series=replace(SERIES, levels=(0.05,))))
    (refused,) = store.write_forecasts([SiteForecast("a", forecast()), doomed, SiteForecast("b", forecast())])
    assert refused.forecast is doomed
    assert "q05" in refused.reason
    assert store.newest_issues(["a", "b", "doomed"], T0) == {("a", "power"): T0, ("b", "power"): T0}


def test_rows_are_counted_by_site_and_day(store):
    sites, day = [Site(name=name, capacity=30) for name in ("hill", "dale", "moor")], T0 // DAY
    for site, count in zip(sites, (5 * 144, 30), strict=False):  # too many for one query of InfluxDB 3
        store.write_readings(site, Readings(T0 + 600 * np.arange(count), {"power": np.ones(count)}))
    counts = store.daily_rows(sites, "power", T0 + HOUR, T0 + 4 * DAY + HOUR)
    assert counts["hill"] == {day: 138, day + 1: 144, day + 2: 144, day + 3: 144, day + 4: 6}
    assert (counts["dale"], counts["moor"]) == ({day: 24}, {})


def test_the_forecasts_of_a_period_are_read_back_by_their_step(store):
    old, new = forecast(), replace(forecast(T0 + HOUR, replace(SERIES, step=HOUR)), basis=np.array([1, 6]))
    store.write_forecasts([SiteForecast("hill", old), SiteForecast("hill", new, late=True, overdue=True)])
    rows = store.forecast_rows(("hill", "power"), T0 + 1800, T0 + 2 * HOUR)
    assert sorted(rows[1800].scored.median) == pytest.approx(sorted(old.median[1:]))
    assert (rows[1800].late.tolist(), np.isnan(rows[1800].basis).all()) == ([0, 0, 0], True)
    found = rows[HOUR]
    assert [*found.times, *found.leads, *found.basis, *found.late] == [T0 + HOUR, HOUR, 1, 1]
    assert [*found.scored.low, *found.scored.high] == pytest.approx(new.quantiles[0, [0, -1]])


def test_an_import_whose_last_days_do_not_show_is_written_again(proxy, proxied, monkeypatch):
    forward, writes = proxy.forward, []

    def lose_half_once(request):
        if request.path == "/write":
            writes.append(lines := request.body.splitlines())
            request.body = b"\n".join(lines[: len(lines) // 2] if len(writes) == 1 else lines)
        return forward(request)

    monkeypatch.setattr(proxy, "forward", lose_half_once)
    readings = Readings(T0 + np.arange(4 * 48) * HOUR // 2, {"power": np.ones(4 * 48)})
    proxied.write_readings(SITE, readings)
    assert proxied.history(SITE, T0, T0 + 4 * DAY).column("power").tolist() == [1] * 192
    proxied.write_readings(SITE, readings)
    assert len(writes) == 3


def test_an_overwrite_is_read_in_its_newest_version_and_only_influxdb_keeps_copies(store):
    def write(site, offsets, value, overwrite=0):
        store.database.write_all(
            [replace(points("wind_forecast", {"site": site}, offsets, v=value), overwrite=overwrite)]
        )

    def read(start, end):
        found = store.database.read_newest(Selection("wind_forecast", ("v",), by=("site",)), T0 + start, T0 + end)
        return sorted((r.group[0], t - T0, v) for r in found for t, v in zip(r.times, r.numbers("v"), strict=True))

    write("a", [0, 60, 120], 1.0)
    write("b", [60], 1.0)
    write("a", [0, 60], 2.0, overwrite=1)
    write("a", [60], 3.0, overwrite=70)
    assert read(0, 121) == [("a", 0, 2), ("a", 60, 3), ("a", 120, 1), ("b", 60, 1)]
    assert read(1, 61) == [("a", 60, 3), ("b", 60, 1)]
    assert read(0, 60) == [("a", 0, 2)]
    copies = store.database.read(Selection("wind_forecast_revised", ("v",)), T0, T0 + DAY)
    expected = [1, 61, 119] if "InfluxDB" in store.database.name else []
    assert sorted(time - T0 for rows in copies for time in rows.times) == expected
