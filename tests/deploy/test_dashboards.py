"""Grafana itself is not run: its variables are filled in here, as its documentation says it does."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pytest

from daemon.serve.metrics import HELP
from daemon.service.demo import SITE
from daemon.settings.store_table import StoreSettings
from daemon.store import open_store
from deploy.grafana.build import dashboards
from forecasting.durations import DAY, HOUR
from tests.support.monitoring import DEPLOY, ask, prometheus_config, shipped
from tests.support.outside import as_source, vendor_runs
from tests.support.servers import free_port, prometheus, wait_for

CHOSEN = {"site": SITE, "target": "power", "lead": "1440", "window": "7d", "__interval": "30m"}
FORMATS = {"regex": lambda text: re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", text), "doublequote": json.dumps}


def test_the_committed_json_is_current():
    built = dashboards()
    committed = {path: path.read_text() for path in (DEPLOY / "grafana/dashboards").iterdir()}
    assert committed == built, "run: python -m deploy.grafana.build"
    assert set(re.findall(r"windecho_(?!process)(\w+)", "".join(built.values()))) <= set(HELP)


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


def filled_in(query, board):
    start, end = (board["time"][edge].replace("now", "now()") for edge in ("from", "to"))
    query = query.replace("$timeFilter", f"time >= {start} AND time <= {end}")
    query = re.sub(r"\$\{(\w+):(\w+)\}", lambda match: FORMATS[match[2]](CHOSEN[match[1]]), query)
    return re.sub(r"\$(\w+)", lambda match: CHOSEN[match[1]], query)


def test_every_query_gets_data_from_the_demo_profile_and_forecasts_reach_into_the_future(influx, demo_profile):
    database, server = demo_profile
    provisioned = {source["type"] for source in shipped("grafana/provisioning/datasources.yml")["datasources"]}
    rows = {}
    for path in dashboards():
        board = json.loads(path.read_text())
        source, *variables = board["templating"]["list"]
        assert source["query"] in provisioned
        for variable in variables:
            query = filled_in(variable["query"], board)
            if labels := re.fullmatch(r"label_values\((.*), (\w+)\)", query):
                choices = {series["metric"][labels[2]] for series in ask(server, labels[1])}
            else:
                choices = {row["value"] for row in influx.query(database, query)}
            assert CHOSEN[variable["name"]] in choices
        for panel in board["panels"]:
            for target in panel["targets"]:
                query = filled_in(target.get("expr") or target["query"], board)
                found = ask(server, query) if "expr" in target else influx.query(database, query)
                assert found, query
                rows[panel["title"], target.get("alias")] = found
    for series in ("Forecast", "95% high", "50% low"):
        assert rows["Forecast", series][-1]["time"] > time.time() + 22 * HOUR
    assert rows["Forecast made $lead minutes ahead", "Forecast"][0]["time"] < time.time() - 20 * HOUR
    [energy] = rows["Expected energy, next 24 h", "Energy"]
    assert 0 < energy["mean"] < 30 * 24
