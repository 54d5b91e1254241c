"""No alert for a site's fault can fire while its page says "ok"."""

import json
import re
import subprocess

from daemon.health.conditions.catalogue import KINDS
from daemon.health.metrics import Metrics
from daemon.health.summary import summarise
from daemon.web import start_server
from tests.support.binaries import binary
from tests.support.conditions import board
from tests.support.monitoring import DEPLOY, ask, prometheus_config, shipped
from tests.support.servers import Server, prometheus, wait_for

RULES = {rule["alert"]: rule for group in shipped("prometheus/rules.yml")["groups"] for rule in group["rules"]}
OF_THE_DAEMON = {"WindechoDown", "WindechoHeldUp", "WindechoJobFailing"}
NEWS = {"WindechoRampLikely", "WindechoCutOutLikely"}
ALERTING = {kind.entry: kind for kind in KINDS.values() if kind.alerts and kind.entry not in OF_THE_DAEMON}


def alerting(sites):
    return [
        (KINDS[condition["code"]].entry, site["name"], condition)
        for site in sites
        for condition in site["conditions"]
        if KINDS[condition["code"]].alerts and condition["severity"] != "info"
    ]


def test_a_site_s_alert_only_selects_its_condition_and_gives_its_first_step():
    assert set(RULES) - OF_THE_DAEMON - NEWS == set(ALERTING)
    for name, kind in ALERTING.items():
        selection = RULES[name]["expr"].replace(', severity!="info"', "")
        assert selection == f'max without (severity, text) (windecho_condition_info{{code="{kind.code}"}})'
        assert "keep_firing_for" not in RULES[name]
    for kind in (kind for kind in KINDS.values() if kind.alerts):
        assert RULES[kind.entry]["annotations"]["description"] == kind.first_step


def test_each_kind_fires_its_alert_in_the_page_s_words(tmp_path):
    status = board()
    lines = re.findall(r"^(windecho_condition_info\{.*\}) 1$", Metrics(status).text(), re.MULTILINE)
    expected = {name: [] for name in ALERTING}
    for name, site, condition in alerting(summarise(status)["sites"]):
        severity = "critical" if condition["code"] in ("forecast_stale", "schedule_missed") else "warning"
        labels = condition["labels"] | {"site": site, "code": condition["code"], "severity": severity}
        notes = {"summary": f"{site}: {condition['text']}", "description": condition["first_step"]}
        notes["runbook_url"] = f"http://wiki/{condition['runbook']}"
        expected[name].append({"exp_labels": labels, "exp_annotations": notes})
    assert all(expected.values())
    test = {
        "interval": "5m",
        "external_labels": {"windecho_runbook": "http://wiki/runbook"},
        "input_series": [{"series": line, "values": "1x300"} for line in lines],
        "alert_rule_test": [
            {"alertname": name, "eval_time": "1d", "exp_alerts": own} for name, own in expected.items()
        ],
    }
    file, rules = tmp_path / "test.yml", str(DEPLOY / "prometheus/rules.yml")
    file.write_text(json.dumps({"rule_files": [rules], "evaluation_interval": "5m", "tests": [test]}))
    result = subprocess.run([binary("promtool"), "test", "rules", file], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_real_prometheus_alerts_only_for_sites_that_are_not_ok_and_stops_when_they_are(tmp_path):
    status = board()
    web = start_server("127.0.0.1:0", status)
    try:
        with prometheus(tmp_path, prometheus_config(web.url)) as server:

            def raised():
                """Also those that are still pending, which is all that could fire."""
                return {(row["metric"]["alertname"], row["metric"]["site"]) for row in ask(server, 'ALERTS{site!=""}')}

            sites = Server(web.url).request("GET", "/status.json").json()["sites"]
            wait_for(lambda: {name for name, _ in raised()} == set(ALERTING), 60)
            assert raised() == {(name, site) for name, site, _ in alerting(sites)}
            assert not {site for _, site in raised()} & {site["name"] for site in sites if site["state"] == "ok"}

            status.publish([site for site in status.sites() if site.name.startswith("quiet")])
            wait_for(lambda: not raised(), 30)
    finally:
        web.stop()
