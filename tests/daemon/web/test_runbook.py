import re

from daemon.health.conditions.catalogue import KINDS
from tests.support.monitoring import shipped


def test_every_alert_and_condition_has_its_anchor(get):
    page = get("/runbook").data.decode()
    rules = [rule for group in shipped("prometheus/rules.yml")["groups"] for rule in group["rules"]]
    anchors = {
        rule["alert"]: rule["annotations"]["runbook_url"].rpartition("#")[2] for rule in rules if "alert" in rule
    }
    anchors |= {kind.entry: kind.anchor for kind in KINDS.values() if not kind.alerts}
    assert {name: anchor for anchor, name in re.findall(r'<h3 id="(\w+)">(\w+)</h3>', page)} == anchors


def test_no_link_is_dead_and_other_pages_of_the_docs_are_named(get):
    page = get("/runbook").data.decode()
    links = set(re.findall(r'<a [^>]*href="([^"]*)"', page))
    assert {".", "#windechocapacityoutgrown"} <= links <= {".", *(f"#{id}" for id in re.findall(r'id="(.*?)"', page))}
    assert "data quality (docs/data-quality.md) explains each reason" in page
    assert "<td><code>checkpoint</code></td>" in page


def test_the_status_page_links_to_it(get):
    assert 'href="runbook"' in get("/").data.decode()
