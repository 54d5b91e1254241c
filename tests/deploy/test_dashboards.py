import json
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

from daemon.health.metrics import HELP
from daemon.service.demo import SITE
from daemon.settings.store_table import StoreSettings
from daemon.store import open_store
from deploy.grafana.build import dashboards
from forecasting.durations import DAY, HOUR
from tests.deploy.grafana import board_named, filled_in, shown
from tests.support.monitoring import DEPLOY, ask, prometheus_config, shipped
from tests.support.outside import as_source, vendor_runs
from tests.support.servers import free_port, prometheus, wait_for

CHOSEN = {"site": SITE, "target": "power", "lead": "1440", "window": "7d"}


def test_the_committed_json_is_current():
    built = dashboards()
    committed = {path: path.read_text() for path in (DEPLOY / "grafana/dashboards").iterdir()}
    assert committed == built, "run: python -m deploy.grafana.build"
    assert set(re.findall(r"windecho_(?!process)(\w+)", "".join(built.values()))) <= set(HELP)


@pytest.mark.parametrize("name", ["forecast", "accuracy", "health"])
def test_each_variable_has_its_name_as_its_id_and_a_current_value(name):
    for variable in board_named(name)["templating"]["list"]:
        assert variable["id"] == variable["name"]
        assert variable["current"].keys() == {"text", "value"}


@contextmanager
def process(*arguments):
    with subprocess.Popen([sys.executable, *arguments], env=os.environ | {"INFLUXDB_TOKEN": "unchecked"}) as child:
        try:
            yield child
        finally:
            child.kill()


@pytest.fixture
def demo_profile(influx, tmp_path):
    """What the compose file starts, as plain processes. Gives the database's name and Prometheus."""
    database, listen, settings = influx.database(), f"127.0.0.1:{free_port()}", tmp_path / "windecho.toml"
    text = (DEPLOY / "docker/windecho.toml").read_text().replace("http://influxdb:8086", influx.url)
    text += '[[site.schedules]]\nat = "23:59"\nfolder = "out"\n'  # late, so that two days' replay has yesterday's
    settings.write_text(text.replace('"wind"', f'"{database}"').replace("0.0.0.0:9464", listen))
    with ExitStack() as stack:
        server = stack.enter_context(prometheus(tmp_path, prometheus_config(listen)))
        simulator = stack.enter_context(process(DEPLOY / "docker/simulator.py", settings, tmp_path / "filled"))
        wait_for(lambda: (tmp_path / "filled").exists() or simulator.poll() is not None, 600)
        assert simulator.poll() is None
        today = int(time.time()) // DAY * DAY
        store = stack.enter_context(open_store(StoreSettings(url=influx.url, database=database)))
        store.write_weather(SITE, as_source(vendor_runs(today - 2 * DAY, today)))
        stack.enter_context(process("-c", "from daemon.cli import main; main()", "run", "--config", settings))
        wait_for(lambda: ask(server, 'count_over_time(windecho_nmae_ratio{target="power"}[1m]) > 1'), 300)
        wait_for(lambda: ask(server, "windecho_schedule_nmae_ratio"))
        wait_for(lambda: ask(server, "windecho_outside_nmae_ratio"))
        yield database, server


def test_every_query_gets_data_from_the_demo_profile_and_forecasts_reach_into_the_future(influx, demo_profile):
    database, server = demo_profile
    provisioned = {source["type"] for source in shipped("grafana/provisioning/datasources.yml")["datasources"]}
    now = int(time.time())
    for path in dashboards():
        board = json.loads(path.read_text())
        source, *variables = board["templating"]["list"]
        assert source["query"] in provisioned
        for variable in variables:
            query = filled_in(variable["query"], board, CHOSEN, now)
            if labels := re.fullmatch(r"label_values\((.*), (\w+)\)", query):
                choices = {series["metric"][labels[2]] for series in ask(server, labels[1])}
            else:
                choices = {row["value"] for row in influx.query(database, query)}
            assert CHOSEN[variable["name"]] in choices
        for query in (target["expr"] for panel in board["panels"] for target in panel["targets"] if "expr" in target):
            assert ask(server, filled_in(query, board, CHOSEN, now)), query

    lines = shown(lambda query: influx.query(database, query), CHOSEN, now)
    empty = {legend for (_, legend), line in lines.items() if not line}
    assert empty <= {"Curtailed", "Unavailable", "Rejected"}
    for legend in ("Forecast", "95% high", "50% low"):
        assert max(lines["Forecast", legend]) > now + 22 * HOUR
    assert min(lines["Forecast made $lead minutes ahead", "Forecast"]) < now - 20 * HOUR
    [energy] = lines["Expected energy, next 24 h", "Energy"].values()
    assert 0 < energy < 30 * 24
