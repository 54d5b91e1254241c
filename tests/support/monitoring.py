"""The shipped Prometheus and Alertmanager settings, pointed at loopback and sped up."""

from pathlib import Path
from typing import Any

import yaml

from tests.support.servers import Server

DEPLOY = Path(__file__).parents[2] / "deploy"


def shipped(path: str) -> dict[str, Any]:
    return yaml.safe_load((DEPLOY / path).read_text())


def prometheus_config(daemon: str, alertmanager: str | None = None) -> dict[str, Any]:
    """Both are addresses, with or without the scheme. Alerts link to the daemon's, not to the compose file's."""
    config = shipped("prometheus/prometheus.yml")
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [DEPLOY / "prometheus" / name for name in config["rule_files"]]
    for section, address in ((config["scrape_configs"], daemon), (config["alerting"]["alertmanagers"], alertmanager)):
        section[0]["static_configs"][0]["targets"] = [address.removeprefix("http://")] if address else []
    return config


def alertmanager_config(webhook: str | None = None) -> dict[str, Any]:
    config = shipped("alertmanager/alertmanager.yml")
    config["route"] |= {"group_wait": "0s", "group_interval": "1s"}
    for receiver in config["receivers"] if webhook else ():
        receiver["webhook_configs"] = [{"url": webhook}]
    return config


def ask(prometheus: Server, query: str) -> list[dict[str, Any]]:
    reply = prometheus.request("GET", "/api/v1/query", fields={"query": query}).json()
    assert reply["status"] == "success", (query, reply)
    return reply["data"]["result"]
