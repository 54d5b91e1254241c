"""The checks' findings as conditions."""

import re

from daemon.health.conditions.catalogue import Severity
from daemon.health.conditions.condition import Condition, Conditions
from daemon.health.finding import Finding
from daemon.health.status import SiteStatus

_MISREAD = "The readings fail a check, so the forecast may be wrong"
_OUTGROWN = "Output has been above the stated capacity, so the forecast may be too low in strong wind"
_NO_RUN = "A check found no source with a usable run for the time ahead"
_DOUBTFUL = "A source of weather or an outside forecast fails a check, so the forecast may be wrong"


def failed_checks(site: SiteStatus) -> Conditions:
    for finding in site.problems:
        if finding.cause != "member":  # a portfolio repeats its sites' conditions instead
            code, note = _code_and_note(finding)
            labels = {"cause": str(finding.cause), "level": finding.level}
            severity: Severity = "failed" if finding.failed else "warning"
            text, topic = finding.text.removeprefix(f'site "{site.name}": '), re.sub(r"[-\d.]", "", finding.text)
            yield Condition(code, severity, text, labels, note, topic=topic)


def _code_and_note(finding: Finding) -> tuple[str, str]:
    if finding.cause == "weather_unused":
        return "weather_unused", ""  # a schedule says itself which hours have no weather
    if finding.cause == "weather":
        return ("check_failed", _NO_RUN) if finding.failed else ("source_doubtful", _DOUBTFUL)
    if finding.cause == "capacity" and not finding.failed:
        return "capacity_outgrown", _OUTGROWN
    return "check_failed", _MISREAD
