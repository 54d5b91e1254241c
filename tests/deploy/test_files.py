import re
import subprocess
import sys
import sysconfig
import tomllib
from importlib.metadata import version
from pathlib import Path

import yaml

from daemon.health.metrics import HELP
from daemon.settings import load_settings
from tests.support.binaries import binary
from tests.support.monitoring import DEPLOY, shipped

SCRIPTS = Path(sysconfig.get_path("scripts"))
UNIT = DEPLOY / "systemd/windecho.service"
RULES = [rule for group in shipped("prometheus/rules.yml")["groups"] for rule in group["rules"]]
ALERTS = [rule for rule in RULES if "alert" in rule]


def passes(*command):
    result = subprocess.run(command, cwd=DEPLOY, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def test_promtool_accepts_the_settings_and_rules():
    passes(binary("promtool"), "check", "config", "prometheus/prometheus.yml")
    passes(binary("promtool"), "check", "rules", "--lint-fatal", "prometheus/rules.yml")


def test_every_alert_has_a_rule_test_and_they_pass():
    cases = (DEPLOY / "prometheus/rules.test.yml").read_text()
    others = [rule for rule in ALERTS if "windecho_condition_info" not in rule["expr"]]  # see test_condition_alerts.py
    assert [rule["alert"] for rule in others if rule["alert"] not in cases] == []
    passes(binary("promtool"), "test", "rules", "prometheus/rules.test.yml")


def test_every_alert_links_to_its_runbook_entry():
    headings = re.findall(r"^### (Windecho\w+)$", (DEPLOY.parent / "docs/runbook.md").read_text(), re.MULTILINE)
    links = {rule["alert"]: rule["annotations"]["runbook_url"].rpartition("#") for rule in ALERTS}
    assert {name: link[2] for name, link in links.items()} == {name: name.lower() for name in headings}
    assert {link[0] for name, link in links.items() if name != "WindechoDown"} == {links["WindechoReadingsStale"][0]}


def test_every_alert_has_a_first_step_of_its_own():
    assert len({rule["annotations"]["description"] for rule in ALERTS}) == len(ALERTS)


def test_under_compose_alerts_link_to_the_port_that_is_published():
    [port] = shipped("docker/compose.yaml")["services"]["windecho"]["ports"]
    labels = shipped("prometheus/prometheus.yml")["global"]["external_labels"]
    assert labels == {"windecho_runbook": f"http://{port.rpartition(':')[0]}/runbook"}


def test_rules_use_only_metrics_that_are_served():
    assert {name for rule in RULES for name in re.findall(r"windecho_(\w+)", rule["expr"])} <= set(HELP)


def test_amtool_accepts_the_example_and_only_critical_alerts_wake_anyone():
    amtool, file = binary("amtool"), "alertmanager/alertmanager.yml"
    passes(amtool, "check-config", file)
    for severity, receiver in {"critical": "on-call", "warning": "working-hours", "info": "control-room"}.items():
        options = f"--config.file={file}", f"--verify.receivers={receiver}", f"severity={severity}"
        passes(amtool, "config", "routes", "test", *options)


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/windecho/bin", str(SCRIPTS)))
    assert UNIT.name not in passes(binary("systemd-analyze"), "verify", unit)


def test_the_units_exposure_is_at_most_two():
    passes(binary("systemd-analyze"), "security", "--offline=true", "--threshold=20", UNIT)


def test_the_image_is_given_all_that_the_wheel_is_built_from():
    wheel = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    lines = [line.split() for line in (DEPLOY / "docker/Dockerfile").read_text().splitlines()]
    copied = {name for words in lines if words[:1] == ["COPY"] for name in words[1:-1]}
    admitted = set((DEPLOY / "docker/Dockerfile.dockerignore").read_text().split())
    for name in (*wheel["packages"], *wheel["force-include"]):
        assert name in copied and f"!{name}" in admitted, name


def test_hadolint_accepts_the_dockerfile():
    passes(SCRIPTS / "hadolint", "docker/Dockerfile")


def test_the_compose_file_fits_its_schema():
    passes(sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", "docker/compose.yaml")


def test_compose_publishes_on_loopback_has_no_default_secret_and_mounts_files_that_exist():
    for service in shipped("docker/compose.yaml")["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        secrets = [value for name, value in service.get("environment", {}).items() if re.search("PASSWORD|TOKEN", name)]
        assert all(re.fullmatch(r"\$\{\w+:\?.*\}", value) for value in secrets)
        sources = [volume.partition(":")[0] for volume in service["volumes"]]
        assert all((DEPLOY / "docker" / source).exists() for source in sources if source.startswith("."))


def test_the_stateful_set_has_a_shard_per_replica_and_settings_that_load(tmp_path):
    settings, _, stateful_set = yaml.safe_load_all((DEPLOY / "kubernetes/windecho.yaml").read_text())
    [container] = stateful_set["spec"]["template"]["spec"]["containers"]
    assert container["args"] == ["run", "--shard", f"$(POD_INDEX)/{stateful_set['spec']['replicas']}"]
    assert container["image"] == f"windecho:{version('windecho')}"
    (tmp_path / "windecho.toml").write_text(settings["data"]["windecho.toml"])
    listen = load_settings(tmp_path / "windecho.toml").daemon.listen
    assert listen == f"0.0.0.0:{container['ports'][0]['containerPort']}"
