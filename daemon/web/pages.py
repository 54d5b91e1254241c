"""The status pages. They load nothing from elsewhere, and need a script only to refresh and to show values."""

import threading
from collections import Counter
from datetime import UTC, date, tzinfo
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from daemon.health.conditions.listing import STATES
from daemon.health.formats import format_age, format_figure, format_late_shares, format_percent
from daemon.health.recent import missing_shares
from daemon.health.status import SiteStatus, Status, TargetStatus
from daemon.health.summary import summarise_daemon, summarise_site
from daemon.runtime.local_time import ONE_DAY, format_moment, local_day, parse_day, zone_named
from daemon.web.day_view import DayViews, Records
from daemon.web.energy import today_and_tomorrow
from daemon.web.plots import Plot, forecast_plot
from daemon.web.runbook import runbook_html
from forecasting.arrays import Floats
from forecasting.durations import MINUTE
from forecasting.forecast import Forecast

MOST_ROWS = 100  # of the overview; the rest are found by name
DAY_LASTS = 5 * MINUTE  # how long a day's view is cached


class Pages:
    def __init__(self, status: Status, records: Records | None) -> None:
        self._status = status
        self._days = DayViews(records, may_hang=not status.simulated) if records else None
        self._drawing = threading.Lock()
        self._plots: dict[str, tuple[TargetStatus, Plot]] = {}  # the last drawn for each target
        self._templates = jinja2.Environment(
            loader=jinja2.PackageLoader("daemon.web"), autoescape=True, undefined=jinja2.StrictUndefined
        )
        self._templates.globals["version"] = version("windecho")
        self._templates.filters.update(
            percent=format_percent,
            figure=format_figure,
            late_shares=format_late_shares,
            duration=format_age,
            moment=format_moment,
            age=self._age,
            outline=_outline,
        )

    def overview(self, find: str) -> str:
        sites = [(summarise_site(site, self._status), site) for site in self._status.sites()]
        counts = Counter(summary["state"] for summary, _ in sites)
        found = [row for row in sites if find.casefold() in row[1].name.casefold()]
        found.sort(key=lambda row: STATES.index(row[0]["state"]))
        states = {state: counts[state] for state in STATES if counts[state]}
        return self._render(
            "overview.html", rows=found[:MOST_ROWS], found=len(found), states=states, find=find, zone=UTC
        )

    def site(self, site: SiteStatus, day: str | None = None) -> str:
        summary, zone, now = summarise_site(site, self._status), zone_named(site.timezone), self._status.now()
        today = local_day(now, zone)
        targets = [
            brief
            | {"status": target, "plot": self._draw(target, zone), "energy": today_and_tomorrow(target, now, zone)}
            | _quality(target, brief["scores"].get("7d", {}))
            for brief, target in zip(summary["targets"], site.targets, strict=True)
        ]
        return self._render(
            "site.html",
            site=site,
            summary=summary,
            targets=targets,
            alone=len(self._status.sites()) == 1,
            zone=zone,
            today=today,
            one_day=ONE_DAY,
            schedules=self._status.schedules.get(site.name, ()),
            past=self._past(site, parse_day(day, today) if day else today - ONE_DAY),
        )

    def runbook(self) -> str:
        return self._templates.get_template("runbook.html").render(text=runbook_html())

    def script(self, name: str) -> str:
        return files("daemon.web").joinpath(f"templates/{name}").read_text()

    def _past(self, site: SiteStatus, day: date) -> dict[str, Any] | None:
        power = next((target for target in site.targets if target.series.target == "power"), None)
        if not (self._days and power):
            return None
        now = self._status.now()
        return {"day": day, "view": self._days.view(site.name, day, now, (now // DAY_LASTS, power.limits))}

    def _render(self, template: str, **values: Any) -> str:
        return self._templates.get_template(template).render(
            daemon=summarise_daemon(self._status), now=self._status.now(), **values
        )

    def _age(self, time: int | None) -> str:
        return f"{format_age(self._status.now() - time)} ago" if time else "none yet"

    def _draw(self, target: TargetStatus, zone: tzinfo) -> Plot | None:
        if target.forecast is None:
            return None
        # Drawn one at a time, and shared by all viewers of a site, so that they do not slow the cycles.
        with self._drawing:
            drawn = self._plots.get(target.series.target)
            if drawn is None or drawn[0] is not target:
                drawn = self._plots[target.series.target] = target, forecast_plot(target.forecast, target, zone)
            return drawn[1]


def _quality(target: TargetStatus, week: dict[str, float]) -> dict[str, Any]:
    held_back = week.get("held_back_count", 0)
    return {"sensors": _sensors(target), "held_back": held_back and held_back / (held_back + week.get("count", 0))}


def _sensors(target: TargetStatus) -> dict[str, dict[str, Any]]:
    """For each sensor, the share of recent steps that are usable, and the readings flagged for each reason."""
    sensors: dict[str, dict[str, Any]] = {
        name: {"usable": 1 - share, "flagged": {}} for name, share in missing_shares(target).items()
    }
    for flag, count in target.flag_counts.items():
        name, _, reason = flag.rpartition(":")
        if count:
            sensors.setdefault(name, {"usable": None, "flagged": {}})["flagged"][reason] = count
    return sensors


def _outline(forecast: Forecast, *levels: float) -> str:
    """SVG points in a box of 100 by 30: along one quantile, or out along one and back along another."""
    top = max(forecast.series.scale, float(forecast.quantiles.max()))
    across = np.linspace(0, 100, 25)

    def along(values: Floats) -> list[str]:
        heights = np.interp(across, np.linspace(0, 100, len(values)), values) / top
        return [f"{x:.0f},{29 - 28 * y:.1f}" for x, y in zip(across, heights, strict=True)]

    return " ".join(point for i, level in enumerate(levels) for point in along(forecast.quantile(level))[:: (-1) ** i])
