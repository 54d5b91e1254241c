"""The few kinds of query, variable and panel that the dashboards are made of."""

from collections.abc import Mapping
from string import ascii_uppercase
from typing import Any, NamedTuple

from grafana_foundation_sdk.builders import bargauge, common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.models import dashboard as models

INFLUXDB = models.DataSourceRef("influxdb", "${influxdb}")
PROMETHEUS = models.DataSourceRef("prometheus", "${prometheus}")


class Queries(NamedTuple):
    source: models.DataSourceRef
    by_legend: Mapping[str, str]


class _InfluxQL(Builder[UnknownDataquery]):
    """The SDK has no builder for InfluxDB."""

    def __init__(self, query: str, legend: str, letter: str) -> None:
        self._query = {
            "refId": letter,
            "query": query,
            "alias": legend,
            "rawQuery": True,
            "resultFormat": "time_series",
        }

    def build(self) -> UnknownDataquery:
        return UnknownDataquery(self._query)


def influxql(by_legend: Mapping[str, str]) -> Queries:
    return Queries(INFLUXDB, by_legend)


def promql(by_legend: Mapping[str, str]) -> Queries:
    return Queries(PROMETHEUS, by_legend)


def board(title: str, source: models.DataSourceRef, start: str, end: str = "now") -> dashboard.Dashboard:
    others = dashboard.DashboardLink("windecho").type(models.DashboardLinkType.DASHBOARDS).tags(["windecho"])
    return (
        dashboard.Dashboard(title)
        .uid(f"windecho-{title.lower()}")
        .tags(["windecho"])
        .time(start, end)
        .timezone("utc")
        .refresh("5m")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .link(others.include_vars(True))
        .with_variable(dashboard.DatasourceVariable(source.type_val).label("Data source").type(source.type_val))
    )


def variable(name: str, source: models.DataSourceRef, query: str, first: str = "") -> dashboard.QueryVariable:
    choice = dashboard.QueryVariable(name).id(name).label(name.capitalize()).datasource(source).query(query)
    choice.refresh(models.VariableRefresh.ON_DASHBOARD_LOAD).sort(models.VariableSort.ALPHABETICAL_ASC)
    return choice.current(models.VariableOption(text=first, value=first)) if first else choice


def graph(title: str, about: str, queries: Queries, unit: str = "none", width: int = 12) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode("list").placement("bottom")
    panel = _panel(timeseries.Panel(), title, about, queries, unit, instant=False).span(width).height(8)
    return panel.legend(legend).tooltip(common.VizTooltipOptions().mode("multi")).line_width(2).show_points("never")


def figure(title: str, about: str, queries: Queries, unit: str, red_from: float | None = None) -> stat.Panel:
    panel = _panel(stat.Panel(), title, about, queries, unit, instant=True).span(6).height(4)
    steps = [models.Threshold(None, "text"), *([] if red_from is None else [models.Threshold(red_from, "red")])]
    panel.thresholds(dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps))
    return panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"])).graph_mode("none")


def bars(title: str, about: str, queries: Queries, unit: str, width: int = 8) -> bargauge.Panel:
    panel = _panel(bargauge.Panel(), title, about, queries, unit, instant=True).span(width).height(8)
    panel.color_scheme(dashboard.FieldColor().mode(models.FieldColorModeId.FIXED).fixed_color("blue"))
    panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    return panel.orientation("horizontal").display_mode("basic")


def style(colour: str, **custom: Any) -> list[models.DynamicConfigValue]:
    """For one series of a graph."""
    values = {"color": {"mode": "fixed", "fixedColor": colour}} | {f"custom.{key}": v for key, v in custom.items()}
    return [models.DynamicConfigValue(key, value) for key, value in values.items()]


def _panel(panel: Any, title: str, about: str, queries: Queries, unit: str, instant: bool) -> Any:
    panel.title(title).description(about).datasource(queries.source).unit(unit)
    for letter, (legend, query) in zip(ascii_uppercase, queries.by_legend.items(), strict=False):
        if queries.source is INFLUXDB:
            panel.with_target(_InfluxQL(query, legend, letter))
        else:
            target = prometheus.Dataquery().expr(query).legend_format(legend).ref_id(letter)
            panel.with_target(target.instant() if instant else target.range())
    return panel
