"""The values on the Forecast dashboard and of the documented queries, from made-up points that the store wrote."""

import re
import time
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from daemon.settings.store_table import StoreSettings
from daemon.store import SiteForecast, open_store
from daemon.store.step_points import UnderstoodSteps
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.readings.screened import StepState
from forecasting.series import Series
from tests.deploy.grafana import board_named, filled_in, shown
from tests.support.monitoring import DEPLOY
from tests.support.servers import Influx
from tests.support.stores import forecast
from tests.support.versions import TOKEN, Version2, Version3

NOW = int(time.time()) // HOUR * HOUR  # InfluxDB 3 lists the tags of the last day on its own clock
CHOSEN = {"site": "north", "target": "power", "lead": "60"}
AT_LEAD = "Forecast made $lead minutes ahead"
LEVELS = {"Forecast": 0.5, "95% low": 0.025, "80% low": 0.1, "50% low": 0.25}
LEVELS |= {"50% high": 0.75, "80% high": 0.9, "95% high": 0.975}
WARNINGS = {"power": ("ramp", "Ramp"), "wind_speed": ("cut_out", "Cut-out")}


class Farm:
    """Writes the site `north`, and remembers the newest version of what it wrote."""

    def __init__(self, store, ask, server):
        self.store, self.ask, self.server = store, ask, server
        self.issued = {"power": {}, "wind_speed": {}}

    def issue(self, times, step, horizon, seed=0, targets=tuple(WARNINGS)):
        for issued in times:
            made = [_made_up(issued, Series(target, 30.0, step, horizon, ramp_window=HOUR), seed) for target in targets]
            assert self.store.write_forecasts([SiteForecast("north", each) for each in made]) == []
            for each in made:
                self.issued[each.series.target][issued] = each
            if isinstance(self.server, Version3):
                self.server.snapshot()

    def newest(self, target="power"):
        return self.issued[target][max(self.issued[target])]


def _made_up(issued, series, seed):
    made = forecast(issued, series, seed + (series.target == "power"))
    hours = [each for each in (1, 6, 24) if each * HOUR <= series.horizon]
    return replace(made, warnings={(WARNINGS[series.target][0], h * HOUR): made.mean[0] / (30 + h) for h in hours})


@pytest.fixture(params=["1.6", "2, bucket with a slash", "3, busy"])
def farm(request, influx, monkeypatch):
    monkeypatch.setenv("TEST_TOKEN", TOKEN)
    written = read = influx.database()
    with ExitStack() as stack:
        server, secret = influx, {}
        if request.param != "1.6":
            server = stack.enter_context((Version2 if request.param[0] == "2" else Version3)(influx.url))
            secret = {"token": {"env": "TEST_TOKEN"}}
        if isinstance(server, Version2):  # as docs/dashboards.md says, beside a bucket with the first half of its name
            written, read = f"{written}/raw", f"{written}-raw"
            server.create(written)
            server.map(read, "autogen", written)
        store = stack.enter_context(open_store(StoreSettings(url=server.url, database=written, **secret)))
        yield Farm(store, partial(Influx(server.url, authorization=secret and f"Token {TOKEN}").query, read), server)


def expected(farm, chosen, now):
    """The forecasts' lines. Figures are at the newest issue time."""
    own, power, lead = farm.newest(chosen["target"]), farm.newest(), int(chosen["lead"]) * MINUTE
    energy = power.mean * power.series.step / HOUR
    day = {power.issued: energy[power.times < power.issued + DAY].sum()} if power.series.horizon >= DAY else {}
    lines = {
        ("Next step", "Forecast"): {own.issued: own.median[0]},
        ("Expected energy, next 24 h", "Energy"): day,
        ("Expected energy per step", "Energy"): dict(zip(power.times.tolist(), energy, strict=True)),
    }
    for legend, level in LEVELS.items():
        lines["Forecast", legend] = dict(zip(own.times.tolist(), own.quantile(level), strict=True))
        lines[AT_LEAD, legend] = {
            issued + lead - made.series.step: made.quantile(level)[lead // made.series.step - 1]
            for issued, made in farm.issued[chosen["target"]].items()
            if lead <= made.series.horizon and issued + lead >= now - DAY
        }
    for target, (kind, name) in WARNINGS.items():
        for hours in (1, 6, 24):
            lines["Warnings", f"{name} within {hours} h"] = {
                issued: made.warnings[kind, hours * HOUR]
                for issued, made in farm.issued[target].items()
                if issued >= now - DAY and (kind, hours * HOUR) in made.warnings
            }
        chances = lines["Warnings", f"{name} within 6 h"]
        lines["Chance within 6 h", name] = {time: p for time, p in chances.items() if time == power.issued}
    return lines


def assert_right(farm, **choices):
    chosen, now = CHOSEN | choices, farm.newest().issued + 5 * MINUTE
    lines = shown(farm.ask, chosen, now)
    for key, line in expected(farm, chosen, now).items():
        found = {int(time) // MINUTE * MINUTE: value for time, value in lines.pop(key).items()}
        assert found == pytest.approx(line), key
    assert {legend for _, legend in lines} == {"Readings", "Curtailed", "Unavailable", "Rejected"}
    assert_documented_queries_are_right(farm, now)


def assert_documented_queries_are_right(farm, now):
    blocks = re.findall(r"```sql\n(.*?)```", (DEPLOY.parent / "docs/measurements.md").read_text(), re.DOTALL)
    bands, total, first_day, day_ahead = "\n".join(blocks).split("\n\n")
    newest, lines = farm.newest(), expected(farm, CHOSEN | {"lead": "1440"}, now)

    def ask(query, now=now):
        return farm.ask(query.replace("now()", f"{now}s"))

    rows = sorted([row[name] for name in ("start", "issued", "forecast", "q025", "q975")] for row in ask(bands))
    columns = newest.times, np.full(len(newest.times), newest.issued), *map(newest.quantile, (0.5, 0.025, 0.975))
    np.testing.assert_allclose(rows, np.column_stack(columns), rtol=0, atol=1e-6)
    assert [row["sum"] for row in ask(total)] == pytest.approx([newest.mean.sum() * newest.series.step / HOUR])
    energy = {row["last"]: row["energy_24h"] for row in ask(first_day) if row["energy_24h"] is not None}
    assert energy == pytest.approx(lines["Expected energy, next 24 h", "Energy"])
    said = {row["start"]: row["forecast"] for row in ask(day_ahead, now + DAY)}
    assert said == pytest.approx(lines[AT_LEAD, "Forecast"])


def choices(farm):
    board = board_named("forecast")
    return {
        variable["name"]: {row["value"] for row in farm.ask(filled_in(variable["query"], board, CHOSEN, NOW))}
        for variable in board["templating"]["list"][1:]
    }


def test_it_shows_the_newest_forecast_through_changes_of_step_and_horizon_and_a_revision(farm):
    busy = isinstance(farm.server, Version3)
    history = range(NOW - (3 * DAY if busy else 8 * HOUR), NOW - 7 * HOUR, 10 * MINUTE)
    farm.issue(history, 10 * MINUTE, HOUR, targets=["power"])
    farm.issue(range(NOW - 6 * HOUR, NOW - 4 * HOUR, 15 * MINUTE), 15 * MINUTE, DAY)
    assert_right(farm)

    farm.issue([NOW - 3 * HOUR, NOW - 2 * HOUR], HOUR, DAY)
    assert_right(farm, lead="1440")
    assert_the_overwritten_points_mislead(farm)

    for seed in (10, 20):
        farm.issue([NOW - 2 * HOUR], HOUR, DAY, seed)
    assert_right(farm, target="wind_speed")

    farm.issue([NOW - HOUR], HOUR, 3 * HOUR)
    assert_right(farm)
    assert_right(farm, lead="1440")

    found = choices(farm)
    assert (found["site"], found["target"]) == ({"north"}, {"power", "wind_speed"})
    assert found["lead"] == {str(lead) for lead in (*range(10, 61, 10), *range(15, 1441, 15))}


def assert_the_overwritten_points_mislead(farm):
    newest = farm.newest()
    day = f"time >= {newest.issued}s AND time < {newest.issued + DAY}s"
    rows = f"FROM wind_forecast_latest WHERE target = 'power' AND {day}"
    if isinstance(farm.server, Version3):
        with pytest.raises(AssertionError, match="file limit"):
            farm.ask(f"SELECT forecast {rows}")
    else:
        assert farm.ask(f"SELECT sum(mean) {rows}")[0]["sum"] > 3 * newest.mean.sum()


def test_figures_of_the_present_have_no_data_after_two_hours(farm):
    farm.issue([NOW], HOUR, DAY)
    figures = {panel["title"] for panel in board_named("forecast")["panels"] if panel["type"] == "stat"}
    for age, count in ((2 * HOUR - MINUTE, 1), (2 * HOUR + MINUTE, 0)):
        lines = shown(farm.ask, CHOSEN, NOW + age)
        assert [len(line) for (title, _), line in lines.items() if title in figures] == [count] * 4


def test_readings_are_the_newest_revision_of_each_step_with_its_state(farm):
    step, start = 12 * MINUTE, NOW - 3 * DAY  # the one step that is no multiple of 5 minutes
    times = range(start, NOW, step)
    readings, states = np.arange(len(times), dtype=float), np.full(len(times), StepState.FREE)

    def write():
        assert farm.store.write_steps({("north", "power"): UnderstoodSteps(start, step, readings, states)}) == []

    states[-5] = StepState.CURTAILED
    write()
    readings[-6:-4] = np.nan, 7.5
    states[-6:-1] = (
        StepState.NO_READING,
        StepState.FREE,
        StepState.CURTAILED,
        StepState.UNAVAILABLE,
        StepState.NO_READING,
    )
    write()

    lines = shown(farm.ask, CHOSEN, NOW)
    line = {time: value for time, value in zip(times, readings, strict=True) if time >= NOW - DAY and time != times[-6]}
    assert lines["Forecast", "Readings"] == lines[AT_LEAD, "Readings"] == line
    for legend, place in {"Curtailed": -4, "Unavailable": -3, "Rejected": -2}.items():
        assert lines["Forecast", legend] == {times[place]: readings[place]}


def test_a_sites_name_stays_text(influx):
    database, name = influx.database(), "a.b/'c' \"d\" (e|f) $x"
    made = {
        site: _made_up(NOW, Series("power", 30.0), seed) for seed, site in enumerate((name, name.replace(".", "-")))
    }
    with open_store(StoreSettings(url=influx.url, database=database)) as store:
        store.write_forecasts([SiteForecast(*pair) for pair in made.items()])
    lines = shown(partial(influx.query, database), CHOSEN | {"site": name}, NOW)
    assert sorted(lines["Forecast", "Forecast"].values()) == pytest.approx(sorted(made[name].median))


def test_a_cut_out_warning_of_the_target_power_is_shown(farm):
    made = replace(forecast(NOW // HOUR * HOUR, Series(capacity=30.0)), warnings={("cut_out", 6 * HOUR): 0.4})
    assert farm.store.write_forecasts([SiteForecast("north", made)]) == []
    lines = shown(farm.ask, CHOSEN, made.issued + 5 * MINUTE)
    for key in (("Chance within 6 h", "Cut-out"), ("Warnings", "Cut-out within 6 h")):
        assert list(lines[key].values()) == [0.4]
