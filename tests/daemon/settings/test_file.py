import re
import tomllib
from pathlib import Path

import pytest

from daemon.settings import Site, load_settings
from daemon.settings.daemon_table import DaemonSettings
from daemon.settings.root import Discover
from daemon.settings.schedule_table import CostSettings, StandingSchedule
from daemon.settings.site_table import PlannedLimit, PortfolioSettings
from daemon.settings.source_table import Signal, Source
from forecasting.errors import WindechoError
from forecasting.forecast import Limit

ROOT = Path(__file__).parents[3]
STORE = '[store]\nurl = "sqlite:wind.db"\n'
SITE = '[[site]]\nname = "Ceará"\ncapacity = 31.5\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)

    def load(text, encoding="utf-8"):
        (tmp_path / "windecho.toml").write_bytes(text.encode(encoding))
        return load_settings(tmp_path / "windecho.toml")

    return load


def test_a_store_and_a_site_are_a_complete_file_and_paths_start_from_its_folder(load, tmp_path):
    settings = load(STORE + SITE)
    site = settings.site("Ceará")
    assert (site.step, site.horizon, site.targets, site.model) == (1800, 86400, ("power",), "echo")
    assert (settings.daemon.state_dir, settings.daemon.listen) == (tmp_path / "state", "127.0.0.1:9464")
    assert settings.store.file == tmp_path / "wind.db"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le"])
def test_a_file_saved_by_notepad_loads(load, encoding):
    assert load((STORE + SITE).replace("\n", "\r\n"), encoding).sites[0].name == "Ceará"


def test_a_windows_code_page_loads(load):
    assert load(f"# ±5 °C\n{STORE}{SITE}", "cp1252").sites[0].name == "Ceará"


def test_a_site_s_own_keys_win_over_the_defaults_at_any_depth(load):
    defaults = '[defaults]\nstep = "1h"\ncapacity = 2\nsource = { measurement = "m", units = { power = "kW" } }\n'
    site = load(STORE + defaults + SITE + 'source.units.wind_speed = "knots"').sites[0]
    assert (site.step, site.capacity, site.source.measurement) == (3600, 31.5, "m")
    assert site.source.units == {"power": "kW", "wind_speed": "knots"}


def test_discovered_sites_take_the_defaults_unless_they_are_listed(load):
    settings = load(STORE + '[defaults]\ncapacity = 2\n[discover]\nexclude = ["test*"]\n' + SITE)
    sites = settings.with_discovered(["b", "test1", "Ceará", "", "bad\nname"]).sites
    assert [(site.name, site.capacity) for site in sites] == [("Ceará", 31.5), ("b", 2)]


def test_limits_take_toml_times_and_offsets(load):
    limit = '[[site.limits]]\nstart = 1970-01-02\nend = "1970-01-02T03:00+01:00"\npower = 5'
    assert load(STORE + SITE + limit).sites[0].planned_limits() == (Limit(86400, 93600, 5.0),)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("horizen = 1", 'site "Ceará": unknown key "horizen". Did you mean "horizon"?'),
        ("source.mesurement = 1", 'source: unknown key "mesurement". Did you mean "measurement"?'),
        ("[deamon]", 'Did you mean "daemon"?'),
        ("[defaults]\nstpe = 1", 'defaults: unknown key "stpe". Did you mean "step"?'),
        ("step = 30", 'step: "30" is not a duration'),
        ('step = "0min"', "is not supported"),
        ('horizon = "241h"', "up to 240h"),
        ('targets = ["speed"]', "'power' or 'wind_speed'"),
        ("targets = []", "targets: is empty"),
        ('model = "eco"', 'Did you mean "echo"?'),
        ("quantiles = [95]", "between 0 and 1"),
        ("cut_out = true", "cut_out: should be a number, without quotes"),
        ('neighbours = ["a\u00a0b"]', "non-breaking space"),
        ("nmae_limit = 15", "nmae_limit: should be less than or equal to 1"),
        ('neighbours = ["Ceara"]', 'Did you mean "Ceará"?'),
        ("limits = [{ start = 2024-01-02, end = 2024-01-01, power = 0 }]", "limits.1: its end must come after"),
        ('neighbours = ["b"]\n[[site]]\nname = "b"\ncapacity = 1\nstep = "1h"', 'neighbour "b" has a longer step'),
        (SITE, "Give each its own name"),
        ('[[site]]\nname = "b"', 'site "b": a power forecast needs the farm\'s capacity'),
        ("[[site]]\ncapacity = 1", "site number 2: name: is missing"),
        ('[[site]]\nname = "a\\\\b"\ncapacity = 1', "backslash"),
        ('[[portfolio]]\nname = "p"\nsites = ["x"]', 'portfolio "p": the settings have no site "x"'),
        ('targets = ["wind_speed"]\n[[portfolio]]\nname = "p"\nsites = ["Ceará"]', "must all forecast power"),
        ("[portfolio]", "double ones"),
        ("[discover]", "defaults, as discovered sites get them: a power forecast needs"),
        ('[daemon]\nretrain_at = "25:00"', "not a time of day"),
        ('[daemon]\ncatch_up = "9999d"', "catch_up must lie between"),
        ("step = \u201c1h\u201d", "curly quotes"),
        ("cut_out = 22,5", "with a point"),
        ('[daemon]\nstate_dir = "C:\\wind"', "single quotes"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_cure(load, more, message):
    with pytest.raises(WindechoError, match=re.escape(message)) as caught:
        load(STORE + SITE + more)
    assert len(str(caught.value).splitlines()) == 1


@pytest.mark.parametrize("line", ['url = "http://me:hunter2@db"', "password = hunter2", 'token = "hunter2"'])
def test_a_secret_written_by_mistake_is_not_repeated(load, line):
    with pytest.raises(WindechoError) as caught:
        load(f"{SITE}[store]\n{line}")
    assert "hunter2" not in str(caught.value)


def test_too_many_sites_are_refused(load):
    with pytest.raises(WindechoError, match="the limit is 20000"):
        load(STORE + "[[site]]\n" * 20_001)


@pytest.mark.parametrize("example", sorted((ROOT / "config").glob("*.toml")), ids=lambda path: path.name)
def test_the_examples_load(example):
    assert load_settings(example).store.url


@pytest.mark.parametrize("table", [DaemonSettings, Site, Discover, PlannedLimit, PortfolioSettings])
def test_the_reference_has_every_key(table):
    reference = (ROOT / "docs/settings.md").read_text("utf-8")
    assert [key for key in table.model_fields if f"`{key}`" not in reference] == []


@pytest.mark.parametrize("table", [StandingSchedule, CostSettings])
def test_the_schedules_reference_has_every_key(table):
    reference = (ROOT / "docs/schedules.md").read_text("utf-8")
    assert [key for key in table.model_fields if f"`{key}`" not in reference] == []


@pytest.mark.parametrize("table", [Source, Signal])
def test_the_mappings_reference_has_every_key(table):
    reference = (ROOT / "docs/mapping.md").read_text("utf-8")
    assert [key for key in table.model_fields if f"`{key}`" not in reference] == []


def test_each_collectors_recipe_is_valid():
    recipes = re.findall(r"```toml\n(\[site.source\].*?)```", (ROOT / "docs/connect.md").read_text("utf-8"), re.S)
    assert len([Source.model_validate(tomllib.loads(recipe)["site"]["source"]) for recipe in recipes]) == 8
