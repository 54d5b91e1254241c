"""Finds the conditions that change only with a cycle, a training or a check, and holds their episodes together."""

import operator
from collections.abc import Sequence
from dataclasses import replace

from daemon.health.conditions.accuracy import band_coverage, degraded, over_limits
from daemon.health.conditions.condition import Condition, Conditions, Key
from daemon.health.conditions.findings import failed_checks
from daemon.health.conditions.incidents import incident_conditions
from daemon.health.conditions.output import farm_stopped, farm_unavailable, on_fallback, suspected_causes
from daemon.health.conditions.sensors import Sensors
from daemon.health.status import SiteStatus, TargetStatus
from daemon.runtime.local_time import zone_named
from forecasting.durations import DAY
from forecasting.watch.causes import WEATHER_TOO_STRONG

EACH_CYCLE = (on_fallback, farm_stopped, suspected_causes, farm_unavailable, degraded, band_coverage)
_LOSSES = ("turbines_standing", "ice", "power_unit")
_REMEMBERED = 3 * DAY  # as far as `forecasting.watch` looks back


class Assessor:
    """For the cycles' thread. Nothing is saved: a restart only ends the episodes that were being held."""

    def __init__(self) -> None:
        self._histories: dict[str, _History] = {}

    def assessed(self, sites: Sequence[SiteStatus]) -> list[SiteStatus]:
        """The sites with their conditions."""
        self._histories = {site.name: self._histories.get(site.name) or _History() for site in sites}
        return [
            replace(site, conditions=[*failed_checks(site), *self._histories[site.name].conditions(site)])
            for site in sites
        ]


class _History:
    """Of one site. Its clock is the issue time, so a replay finds what a live daemon would have."""

    def __init__(self) -> None:
        self._sensors = Sensors()
        self._old_failures: dict[str, int] = {}  # by target: the trainings that failed before one that did not
        self._last_found: dict[Key, tuple[int, Condition]] = {}
        self._targets: Sequence[TargetStatus] = ()
        self._conditions: list[Condition] = []

    def conditions(self, site: SiteStatus) -> list[Condition]:
        if len(site.targets) != len(self._targets) or not all(map(operator.is_, site.targets, self._targets)):
            self._targets, self._conditions = site.targets, self._assess(site)
        return self._conditions

    def _assess(self, site: SiteStatus) -> list[Condition]:
        now = max((target.forecast.issued for target in site.targets if target.forecast), default=0)
        found = list(self._find(site))
        earlier = {key: last for key, last in self._last_found.items() if 0 <= now - last[0] < _REMEMBERED}
        current = {condition.key: (now, condition) for condition in found if condition.severity != "info"}
        held = [each for key, (time, each) in earlier.items() if key not in current and now - time < each.kind.held_for]
        self._last_found = earlier | current
        return [condition for condition in found + held if not self._is_explained(condition, now)]

    def _find(self, site: SiteStatus) -> Conditions:
        targets = sorted((t for t in site.targets if not t.error), key=lambda target: target.series.target != "power")
        told: set[str] = set()  # both targets' forecasts may find one storm
        for target in targets:
            incidents = incident_conditions(target.forecast, zone_named(site.timezone)) if target.forecast else []
            for condition in (each for each in incidents if each.code not in told):
                yield condition if target.series.target == "power" else replace(condition, note="")
            told |= {condition.code for condition in incidents}
        for target in targets:
            yield from self._sensors.faults(target)
            for find in EACH_CYCLE:
                yield from find(target)
            yield from over_limits(site, target)
            yield from self._failed_training(target)

    def _failed_training(self, target: TargetStatus) -> Conditions:
        """One failure is no reason to act, since the running model stays; nor is a rejected model."""
        if not (last := target.last_training):
            return
        name, failures, reason = target.series.target, target.trainings.get("failed", 0), last.reason.rstrip(".")
        old = min(self._old_failures.get(name, 0), failures) if last.outcome == "failed" else failures
        self._old_failures[name] = old
        if failures - old > 1:
            text = f"Training keeps failing: {reason}."
            yield Condition.of("retraining_failing", text, target=name, outcome=last.outcome)
        elif last.outcome in ("failed", "too_little_history"):
            yield Condition.of("training_failed", f"The last training gave no model: {reason}.", target=name)

    def _is_explained(self, condition: Condition, now: int) -> bool:
        """A cause that is over still explains a symptom, for as long as the symptom's own window reaches back to it."""

        def within(seconds: int, *codes: str) -> bool:
            return any(each.code in codes and now - time <= seconds for time, each in self._last_found.values())

        if condition.code == "output_low":
            return within(_REMEMBERED, *_LOSSES)
        if condition.code == "farm_unavailable":
            return within(DAY, *_LOSSES)
        if condition.labels.get("cause") == WEATHER_TOO_STRONG:
            window = DAY + condition.kind.held_for
            return within(window, "run_set_aside") or (within(window, "storm") and not within(0, "run_unusual"))
        return condition.labels.get("sensor") == "power" and within(0, "power_unit")
