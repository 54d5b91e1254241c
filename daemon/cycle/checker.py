"""Makes `windecho check`'s tests in the running daemon, and keeps each site's problems for its status."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from daemon.cycle.deliverer import Backoff
from daemon.cycle.tracks import SiteTrack
from daemon.health.checks.site import check_site
from daemon.health.finding import Finding
from daemon.health.status import SiteStatus, Status
from daemon.runtime.logs import describe
from daemon.settings import Settings, Site
from daemon.store import Store, StoreError
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.forecast import FALLBACK
from forecasting.models import DEFAULT_MODEL

log = logging.getLogger(__name__)
_RUN_SPACING = 6 * HOUR  # of a global weather model
PROBE_EVERY = 30  # seconds: between cycles, nothing else would notice that the database is down
CHECK_EVERY, AFTER_FAILURE = DAY, 10 * MINUTE
AFTER_SOURCE_WARNING = HOUR  # the next run may end it, or the other sources may stop too


class _Verdict(NamedTuple):
    site: Site
    settings: Settings
    time: int
    problems: tuple[Finding, ...]


class Checker:
    """`run` is for a thread of its own, and `judged` for that of the cycles."""

    def __init__(self, status: Status, real_clock: bool) -> None:
        self._status, self._real_clock = status, real_clock
        self._backoff = Backoff("checks", status)
        self._probed_at = -math.inf
        self._verdicts: dict[str, _Verdict] = {}
        self.has_news = False  # since `judged`

    def run(self, store: Store, settings: Settings, tracks: Sequence[SiteTrack], go_on: Callable[[], bool]) -> None:
        """Does what is due. `go_on` is asked before each site, and may take its time."""
        if not self._backoff.over:
            return
        by_name = {track.site.name: track for track in tracks}
        self._verdicts = {name: verdict for name, verdict in self._verdicts.items() if name in by_name}
        due = [track for track in by_name.values() if self._is_due(track.site, settings)]
        try:
            self._probe(store)
            for track in sorted(due, key=lambda track: self._problems(track.site) is not None):
                if not go_on():
                    break
                self._check(store, settings, track)
                self._probe(store)
        except StoreError as error:
            self._backoff.failed(error)

    def judged(self, statuses: Sequence[SiteStatus], tracks: Sequence[SiteTrack]) -> list[SiteStatus]:
        """The statuses with their problems."""
        self.has_news = False
        found = {track.site.name: self._problems(track.site) for track in tracks}
        models = {track.site.name: track.site.model for track in tracks}
        judged: dict[str, SiteStatus] = {}
        for site in statuses:  # portfolios come last
            if members := [judged[name] for name in site.members]:
                problems, checked = _of_members(members), all(member.checked for member in members)
            else:
                problems = [*(found[site.name] or ()), *_unused_weather(site, models[site.name])]
                checked = found[site.name] is not None
            judged[site.name] = replace(site, problems=problems, checked=checked)
        return list(judged.values())

    def _problems(self, site: Site) -> tuple[Finding, ...] | None:
        """None until the site has been checked with the settings that it has now."""
        verdict = self._verdicts.get(site.name)
        return verdict.problems if verdict and verdict.site is site else None

    def _is_due(self, site: Site, settings: Settings) -> bool:
        verdict = self._verdicts.get(site.name)
        if not verdict or verdict.site is not site or verdict.settings is not settings:
            return True
        return abs(self._status.now() - verdict.time) >= min(map(_retry_after, verdict.problems), default=CHECK_EVERY)

    def _probe(self, store: Store) -> None:
        if abs((now := self._status.now()) - self._probed_at) >= PROBE_EVERY:
            for database in dict.fromkeys([store.database, store.farm]):
                database.check_readable()
            self._probed_at = now
            self._backoff.succeeded()

    def _check(self, store: Store, settings: Settings, track: SiteTrack) -> None:
        site, now, started = track.site, self._status.now(), time.monotonic()
        # A provider whose runs keep arriving has passed its test, and need not be asked twice.
        newest = {name: run.issued for name, run in track.newest_runs.items()}
        unasked = {
            source.name
            for source in site.live_sources
            if source.model
            and (
                not self._real_clock or now - newest.get(source.name, 0) <= 2 * max(source.settings.every, _RUN_SPACING)
            )
        }
        try:
            problems = tuple(finding for finding in check_site(store, site, now, unasked) if finding.cause)
        except Exception as error:
            log.exception("it could not be checked", extra={"site": site.name})
            problems = (Finding("failed", f"it could not be checked: {describe(error)}", "readings"),)
        if failed := any(problem.failed for problem in problems):
            self._probed_at = -math.inf
            self._probe(store)  # an outage is not the site's fault
        changed = problems != self._problems(site)
        self._verdicts[site.name] = _Verdict(site, settings, now, problems)
        if changed:
            self.has_news = True
        self._status.note_run("check", time.monotonic() - started, failed)


def _retry_after(problem: Finding) -> int:
    return AFTER_FAILURE if problem.failed else AFTER_SOURCE_WARNING if problem.cause == "weather" else CHECK_EVERY


def _unused_weather(site: SiteStatus, model: str) -> list[Finding]:
    """The default model uses weather with few readings or none. Another falls back for lack of readings alone."""
    used = [target.forecast.model for target in site.targets if target.forecast and not target.error]
    excused = () if model == DEFAULT_MODEL else (FALLBACK,)
    if not site.uses_weather or all("+weather" in name or name in excused for name in used):
        return []
    if site.newest_weather is None:
        why = "no run has arrived. Check [site.weather] or [site.weather_source.NAME]"
    else:
        why = (
            "its runs have not matched the readings, or none reaches the time ahead. "
            "Check the model, and the weather's place, units and times"
        )
    return [Finding("warning", f"the forecast does not use its weather: {why}", "weather_unused")]


def _of_members(members: Sequence[SiteStatus]) -> list[Finding]:
    """A sum is no better than its parts. The worst problem stands for all."""
    problems = [(member.name, problem) for member in members for problem in member.problems]
    problems.sort(key=lambda pair: not pair[1].failed)
    return [Finding(problem.level, f'its site "{name}": {problem.text}', "member") for name, problem in problems[:1]]
