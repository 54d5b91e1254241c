"""A line in the log when a condition begins or changes its severity, and one when it ends."""

import logging
from collections.abc import Mapping, Sequence

from daemon.health.conditions.condition import Condition, Key

log = logging.getLogger(__name__)
_LEVELS = {"failed": logging.ERROR, "warning": logging.WARNING, "info": logging.INFO}


class Journal:
    def __init__(self) -> None:
        self._logged: dict[str, dict[Key, Condition]] = {}

    def follow(self, conditions: Mapping[str, Sequence[Condition]]) -> None:
        """Takes those of every site, by its name."""
        logged = {site: {each.key: each for each in own if each.kind.logged} for site, own in conditions.items()}
        for site, current in logged.items():
            before = self._logged.get(site, {})
            for key, condition in current.items():
                if key not in before or before[key].severity != condition.severity:
                    log.log(
                        _LEVELS[condition.severity], "%s [%s]", condition.text, condition.code, extra={"site": site}
                    )
            for condition in (each for key, each in before.items() if key not in current):
                labels = "".join(f", {name}={value}" for name, value in condition.labels.items())
                log.info("its condition is over [%s%s]", condition.code, labels, extra={"site": site})
        self._logged = logged
