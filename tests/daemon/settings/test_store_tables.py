"""The tables [store], [site.source] and [site.weather]."""

import pytest

from daemon.settings import load_settings
from daemon.settings.source_table import Source
from daemon.settings.store_table import Secret
from forecasting.errors import WindechoError

INFLUX = 'url = "http://127.0.0.1:1"\ndatabase = "wind"\n'
PLACE = '{ provider = "open-meteo", latitude = 1, longitude = 2 }'


def load(tmp_path, store=INFLUX, site=""):
    (tmp_path / "windecho.toml").write_text(f'[store]\n{store}\n[[site]]\nname = "a"\ncapacity = 1\n{site}')
    return load_settings(tmp_path / "windecho.toml")


def test_files_are_found_from_the_settings_folder(tmp_path):
    store = load(tmp_path, f'url = "sqlite:wind.db"\n[store.readings]\n{INFLUX}token = {{ file = "t" }}').store
    (tmp_path / "t").write_text("\ufeffabc\r\n")
    assert (store.file, store.readings.token.read()) == (tmp_path / "wind.db", "abc")


@pytest.mark.parametrize(
    ("store", "message"),
    [
        ('url = "http://127.0.0.1:1"', "needs a database"),
        ('url = "127.0.0.1:1"\ndatabase = "w"', "http://HOST:PORT"),
        ('url = "http://me:hunter2@127.0.0.1"\ndatabase = "w"', "settings of their own"),
        (f'{INFLUX}token = "hunter2"', "is not written here"),
        (f'{INFLUX}username = "me"', "a username and a password"),
    ],
)
def test_a_wrong_store_is_refused_without_repeating_a_secret(tmp_path, store, message):
    with pytest.raises(WindechoError, match=message) as error:
        load(tmp_path, store)
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ('source.fields.powr = "P"', 'Did you mean "power"'),
        ('source.units.power = "hp"', "MW, kW, W"),
        ('source.measurement = "wind_forecast"', "reserved"),
        ("source.tags.farm = 'a\\b'", "backslash"),
        ('weather.provider = "open-meteo"', "latitude"),
        ("weather.latitude = 50", "where the weather comes from"),
        ("weather_source.a = {}", "weather_source.a: say where"),
        ('weather_source."a b".measurement = "m"', "cannot name a source"),
        ('weather_source.weather.measurement = "m"', 'both have a source called "weather"'),
        ('weather_source.a.measurement = "m"\noutside.a.measurement = "n"', r"\[site.outside.a\] both have"),
        (f'weather = {PLACE}\noutside.gfs_global.measurement = "n"', 'both have a source called "gfs_global"'),
        ('weather_source.a = { measurement = "m", fields.power = "P" }', "site.outside.NAME"),
        ('outside.a = { measurement = "m", units.power = "kWh" }', "not energy"),
        ('outside.a = { measurement = "m", fields.wind_speed = "v" }', "only power"),
        ("power_curve = [[0, 3], [900, 8], [2000, 12]]", "speed in m/s, then its power"),
    ],
)
def test_a_wrong_source_or_weather_table_is_refused_with_the_cure(tmp_path, site, message):
    with pytest.raises(WindechoError, match=message):
        load(tmp_path, site=site)


def test_a_sites_tables_name_its_sources(tmp_path):
    tables = f"""
        power_curve = [[3, 0], [8, 900], [12, 2000.5]]
        weather = {PLACE}
        weather_source.coast = {PLACE[:-1]}, models = ["best_match", "icon_global"] }}
        outside.acme = {{ measurement = "vendor", issued = "run" }}
    """
    (site,) = load(tmp_path, site=tables).sites
    assert (
        " ".join(site.live_source_names) == "weather ecmwf_ifs025 icon_global gfs_global coast coast.icon_global acme"
    )
    assert (site.fetches_weather, site.series("power").power_curve) == (True, ((3, 0), (8, 900), (12, 2000.5)))
    (site,) = load(tmp_path, site='outside.acme = { measurement = "vendor", issued = "run" }').sites
    assert (site.live_source_names, site.fetches_weather) == (("acme",), False)


def test_a_secret_that_is_not_there_is_named(monkeypatch):
    monkeypatch.delenv("NO_SUCH", raising=False)
    with pytest.raises(WindechoError, match="environment variable NO_SUCH holds no secret"):
        Secret(env="NO_SUCH").read()


def test_mapped_fields_come_on_top_of_those_with_tidy_names():
    source = Source(fields={"power": "P", "temperature": ""}, units={"power": "kW"})
    assert source.columns(["P", "power", "rpm", "temperature", "wind_speed"]) == {
        "power": "P",
        "wind_speed": "wind_speed",
    }
    assert (source.rule("a", "setpoint").unit, source.rule("a", "wind_speed").unit) == ("kW", None)
