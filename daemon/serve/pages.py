"""The status pages. They load nothing from elsewhere, and need no script except to refresh themselves."""

import threading
from collections import Counter
from datetime import UTC, datetime, tzinfo
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from daemon.mapping.zones import find_zone
from daemon.serve.formats import format_age, format_figure, format_late_shares, format_percent
from daemon.serve.summary import STATES, missing_shares, summarise_daemon, summarise_site
from daemon.status import SiteStatus, Status, TargetStatus
from forecasting.arrays import Floats
from forecasting.durations import DAY
from forecasting.forecast import Forecast
from forecasting.steps import Steps

MOST_ROWS = 100  # of the overview; the rest are found by name
CHART_SIZES = {"wide": (10.0, 3.1), "narrow": (3.9, 3.0)}  # a wide chart's text is too small on a phone


class Pages:
    def __init__(self, status: Status) -> None:
        self._status = status
        self._drawing = threading.Lock()
        self._charts: dict[str, tuple[Forecast, dict[str, Markup]]] = {}  # the last drawn for each target
        self._templates = jinja2.Environment(
            loader=jinja2.PackageLoader("daemon.serve"), autoescape=True, undefined=jinja2.StrictUndefined
        )
        self._templates.globals["version"] = version("windecho")
        self._templates.filters.update(
            percent=format_percent,
            figure=format_figure,
            late_shares=format_late_shares,
            duration=format_age,
            moment=_moment,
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

    def site(self, site: SiteStatus) -> str:
        summary, zone = summarise_site(site, self._status), find_zone(site.timezone) or UTC
        targets = [
            brief
            | {"status": target, "charts": self._draw(target, zone)}
            | _quality(target, brief["scores"].get("7d", {}))
            for brief, target in zip(summary["targets"], site.targets, strict=True)
        ]
        alone = len(self._status.sites()) == 1
        return self._render("site.html", site=site, summary=summary, targets=targets, alone=alone, zone=zone)

    def script(self) -> str:
        return files("daemon.serve").joinpath("templates/refresh.js").read_text()

    def _render(self, template: str, **values: Any) -> str:
        return self._templates.get_template(template).render(
            daemon=summarise_daemon(self._status), now=self._status.now(), **values
        )

    def _age(self, time: int | None) -> str:
        return f"{format_age(self._status.now() - time)} ago" if time else "none yet"

    def _draw(self, target: TargetStatus, zone: tzinfo) -> dict[str, Markup]:
        if target.forecast is None:
            return {}
        # One at a time, and once for all who watch a site, so that viewers take little from the cycles.
        with self._drawing:
            drawn = self._charts.get(target.series.target)
            if drawn is None or drawn[0] is not target.forecast:
                drawn = self._charts[target.series.target] = target.forecast, _charts(target.forecast, target, zone)
            return drawn[1]


def _charts(forecast: Forecast, target: TargetStatus, zone: tzinfo) -> dict[str, Markup]:
    from daemon.reports.charts import forecast_chart

    series, issued = forecast.series, forecast.issued
    # Far enough back to show some of a late site's readings.
    start = max(min(issued - DAY, (target.newest_reading or issued) - DAY // 2), issued - 2 * DAY)
    past = (target.recent or Steps(issued, issued, series.step)).between(start, issued)
    capacity = (
        float(series.ceiling_at(np.append(past.times, forecast.times)).max()) if series.target == "power" else None
    )
    values = forecast.times, forecast.columns(), past.times, past.column(series.target), series.unit, capacity, issued
    return {name: forecast_chart(*values, size, zone) for name, size in CHART_SIZES.items()}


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


def _moment(time: int, zone: tzinfo) -> str:
    return datetime.fromtimestamp(time, zone).strftime("%d %b %Y, %H:%M %Z")
