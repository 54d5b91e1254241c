import time

import numpy as np
import pytest
from typer.testing import CliRunner

from daemon.cli import app
from daemon.settings import load_settings
from forecasting.durations import DAY
from forecasting.errors import WindechoError
from forecasting.simulation import SimulatedFarm
from tests.support.clock import set_clock
from tests.support.openmeteo import OpenMeteo
from tests.support.versions import TOKEN, Version2

NOW = int(time.time()) // 3600 * 3600
MAPPED = """
[site.source]
measurement = "wtg"
site_tag = "Park"
turbine_tag = "Unit"
fields = { power = "P_avg", wind_speed = "Ws_avg" }
units = { power = "kW", wind_speed = "km/h" }
"""


def windecho(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """The rows are written up to NOW, however long ago this module was imported."""
    set_clock(monkeypatch, NOW + 600)


@pytest.fixture(scope="module")
def farm(influx):
    """Three turbines of 2 MW in kW and km/h, hourly for 70 days, beside a weather provider's measurement."""
    database, steps = influx.database(), SimulatedFarm(capacity=2.0).steps(NOW - 70 * DAY, NOW, 3600)
    rows = list(
        zip(steps.times, np.round(steps.columns["power"] * 1000), steps.columns["wind_speed"] * 3.6, strict=True)
    )
    lines = [
        f"wtg,Park=North,Unit=T{unit} P_avg={power:.0f}i,P_max=1,Ws_avg={speed} {time}"
        for unit in range(3)
        for time, power, speed in rows
    ]
    influx.write(database, [*lines, f"nwp,site=North wind_speed=7,wind_direction=9,temperature=3 {NOW + 7200}"])
    return database


@pytest.fixture
def config(tmp_path):
    return tmp_path / "windecho.toml"


@pytest.fixture
def check(influx, farm, config):
    def check(site='capacity = 6\nstep = "1h"' + MAPPED, name="North", top=""):
        config.write_text(
            f'{top}\n[store]\nurl = "{influx.url}"\ndatabase = "{farm}"\n[[site]]\nname = "{name}"\n{site}'
        )
        return windecho("check", "--config", config)

    return check


def test_init_finds_the_schema_and_check_passes_it(influx, farm, config, monkeypatch):
    monkeypatch.setenv("WINDECHO_TOKEN", TOKEN)
    with Version2(influx.url) as server:
        said = windecho("init", "--url", server.url, "--database", farm, "--config", config).output
        checked = windecho("check", "--config", config)
    (site,) = load_settings(config).sites
    source = site.source
    assert (site.name, site.step, site.capacity) == ("North", 3600, pytest.approx(6, rel=0.05))
    assert (source.measurement, source.site_tag, source.turbine_tag) == ("wtg", "Park", "Unit")
    assert source.fields == {"power": "P_avg", "wind_speed": "Ws_avg"}
    assert source.units == {"power": "kW", "wind_speed": "km/h"}
    assert '[site.source.units]\n  power = "kW"  # guessed' in said
    assert TOKEN not in config.read_text() + said + checked.output
    assert checked.exit_code == 0
    assert "70 days of history" in checked.output
    assert "MW for each turbine" in checked.output
    assert influx.query(farm, "SHOW MEASUREMENTS") == [{"name": "nwp"}, {"name": "wtg"}]


def test_init_takes_a_mast_without_tags_and_with_odd_names(influx, config):
    database = influx.database()
    influx.write(database, [f'mast\\ "1" Spd40m=5,Spd80m=6,a\\=\\"b=1 {NOW - 600 * i}' for i in range(9)])
    windecho("init", "--url", influx.url, "--database", database, "--config", config)
    (site,) = load_settings(config).sites
    assert (site.targets, site.step, site.source.tags) == (("wind_speed",), 1800, {})
    assert (site.source.measurement, site.source.fields) == ('mast "1"', {"wind_speed": "Spd80m"})


def test_a_capacity_settles_the_unit_of_a_small_turbine(influx, config):
    database = influx.database()
    influx.write(database, [f"scada,site=barn power={100 * i} {NOW - 600 * i}" for i in range(9)])
    windecho("init", "--url", influx.url, "--database", database, "--config", config, "--capacity", 0.85)
    assert load_settings(config).sites[0].source.units == {"power": "kW"}


def test_init_says_a_large_power_in_plain_digits(influx, config):
    database = influx.database()
    influx.write(database, [f"scada,site=a power=30000 {NOW - 600 * i}" for i in range(9)])
    said = windecho("init", "--url", influx.url, "--database", database, "--config", config).output
    assert "its values reach 30,000" in said


def test_a_renamed_turbine_counts_once(influx, config):
    database = influx.database()
    names = [(name, i) for i in range(9) for name in ("T1", "T2" if i < 4 else "T02")]
    influx.write(database, [f"scada,site=a,turbine={name} power=2 {NOW - 1800 * i}" for name, i in names])
    windecho("init", "--url", influx.url, "--database", database, "--config", config)
    (site,) = load_settings(config).sites
    assert (site.source.turbines, site.capacity) == (None, 4)
    assert "# turbines = 2" in config.read_text()
    assert "2 of 2 turbines report\n" in windecho("check", "--config", config).output
    config.write_text(config.read_text().replace("[site.source]", "[site.source]\nturbines = 3"))
    assert "2 of 3 turbines report. If the farm has another number" in windecho("check", "--config", config).output


def test_init_starts_an_embedded_store_and_overwrites_nothing(config, tmp_path):
    windecho("init", "--url", f"sqlite:{tmp_path}/wind.db", "--config", config)
    before = config.read_text()
    assert load_settings(config).store.file == tmp_path / "wind.db"
    with pytest.raises(WindechoError, match="exists"):
        windecho("init", "--url", "sqlite:other.db", "--config", config)
    assert config.read_text() == before


def test_init_lists_the_fields_when_it_knows_none(influx, config):
    database = influx.database()
    influx.write(database, f"plc AI_0001=1 {NOW}")
    with pytest.raises(WindechoError, match='"plc" has: AI_0001'):
        windecho("init", "--url", influx.url, "--database", database, "--config", config)
    assert not config.exists()


@pytest.mark.parametrize(
    ("right", "wrong", "cure"),
    [
        ('"wtg"', '"wgt"', 'no measurement "wgt" (there are: nwp, wtg)'),
        ('"P_avg"', '"P_Avg"', 'power = "P_avg"'),
        ('"Park"', '"park"', 'no tag "park" in measurement "wtg" (it has: Park, Unit)'),
        ('site_tag = "Park"', 'tags = { Park = "north" }', 'no rows with Park = "north"'),
        ('turbine_tag = "Unit"', "", "name their tag in turbine_tag"),
        ('power = "kW"', 'power = "MW"', "is impossible with the capacity of 6 MW"),
        ('step = "1h"', 'step = "1h"\nweather = { measurement = "nwp", issued = "run" }', 'no field or tag "run"'),
    ],
)
def test_check_says_what_to_fix(check, right, wrong, cure):
    result = check(('capacity = 6\nstep = "1h"' + MAPPED).replace(right, wrong))
    assert (result.exit_code, cure in result.output) == (1, True), result.output


def test_check_warns_of_power_that_is_far_too_small_for_the_capacity(check):
    result = check('capacity = 6\nstep = "1h"' + MAPPED.replace('"kW"', '"W"'))
    assert (result.exit_code, "which is unusual" in result.output) == (0, True)


def test_check_accepts_rows_that_are_longer_than_the_step(check):
    assert check('capacity = 6\nstep = "10min"' + MAPPED).exit_code == 0


@pytest.mark.parametrize(("wait", "warned"), [("59min", False), ("1h", True)])
def test_check_warns_of_a_wait_that_makes_every_forecast_late(check, wait, warned):
    result = check(top=f'daemon.wait = "{wait}"')
    assert (result.exit_code, "so every forecast is late" in result.output) == (0, warned)


def test_check_tries_the_state_folder(check):
    result = check(top='daemon.state_dir = "windecho.toml/state"')
    assert (result.exit_code, "cannot write to the state folder" in result.output) == (1, True)


def test_check_tries_the_weather(check):
    with OpenMeteo(NOW) as service:
        place = f'provider = "open-meteo"\nlatitude = 1\nlongitude = 2\nurl = "{service.url}"'
        for weather in (place, 'measurement = "nwp"'):
            assert "weather reaches to" in check(f'capacity = 6\nstep = "1h"{MAPPED}[site.weather]\n{weather}').output


def test_init_drafts_a_table_for_each_forecast_in_the_database(influx, config):
    database, steps = influx.database(), SimulatedFarm().steps(NOW - 3 * DAY, NOW, 3600)
    lines = [f"scada,site=North power={p} {time}" for time, p in zip(steps.times, steps.columns["power"], strict=True)]
    lines.append(f"vendor,site=North windspeed=7,power=9,issued={NOW - 3600}i {NOW + 7200}")
    lines.append(f"wind_outside,site=North,source=acme,lead=60 power=9,issued={NOW}i {NOW + 3600}")
    influx.write(database, lines)
    result = windecho("init", "--url", influx.url, "--database", database, "--config", config)
    assert "the store has runs of: acme" in result.output
    settings, tables = config.read_text().split("not when it started.\n")
    config.write_text(settings + "\n" + tables.replace("# ", ""))
    found = windecho("check", "--config", config).output
    for source in ('weather "vendor"', 'outside forecast "vendor_2"', 'outside forecast "acme"'):
        assert f"{source} reaches to" in found
