"""The few kinds of query, variable and panel that the dashboards are made of."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any, NamedTuple, TypeVar

from grafana_foundation_sdk.builders import bargauge, common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.models import common as enums
from grafana_foundation_sdk.models import dashboard as models

INFLUXDB = models.DataSourceRef("influxdb", "${influxdb}")
PROMETHEUS = models.DataSourceRef("prometheus", "${prometheus}")
PERCENT = "percentunit"
# As a legend, it asks for a table whose columns keep their names. Grafana 10.1's backend mode needs the alias.
COLUMNS = "$col"
AnyPanel = TypeVar("AnyPanel", timeseries.Panel, stat.Panel, bargauge.Panel)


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
            "resultFormat": "table" if legend == COLUMNS else "time_series",
        }

    def build(self) -> UnknownDataquery:
        return UnknownDataquery(self._query)


def influxql(by_legend: Mapping[str, str], table: str = "") -> Queries:
    """The query for a table comes first."""
    return Queries(INFLUXDB, {COLUMNS: table, **by_legend} if table else by_legend)


def promql(by_legend: Mapping[str, str]) -> Queries:
    return Queries(PROMETHEUS, by_legend)


def board(title: str, source: models.DataSourceRef, start: str, end: str = "now") -> dashboard.Dashboard:
    others = dashboard.DashboardLink("windecho").type(models.DashboardLinkType.DASHBOARDS).tags(["windecho"])
    name = str(source.type_val)
    choice = dashboard.DatasourceVariable(name).id(name)  # see `variable`
    return (
        dashboard.Dashboard(title)
        .uid(f"windecho-{title.lower()}")
        .tags(["windecho"])
        .time(start, end)
        .timezone("utc")
        .refresh("5m")
        .tooltip(models.DashboardCursorSync.CROSSHAIR)
        .link(others.include_vars(True))
        .with_variable(choice.label("Data source").type(name).current(_option("")))
    )


def variable(name: str, source: models.DataSourceRef, query: str, first: str = "") -> dashboard.QueryVariable:
    """Until about 11.3, Grafana keeps a variable under its id and looks it up by name."""
    choice = dashboard.QueryVariable(name).id(name).label(name.capitalize()).datasource(source).query(query)
    choice.refresh(models.VariableRefresh.ON_DASHBOARD_LOAD).sort(models.VariableSort.ALPHABETICAL_ASC)
    return choice.current(_option(first))


def filled(page: dashboard.Dashboard, panels: Sequence[Any]) -> dashboard.Dashboard:
    for number, panel in enumerate(panels, 1):
        page.with_panel(panel.id(number))
    return page


def graph(title: str, about: str, queries: Queries, unit: str = "none", width: int = 12) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(enums.LegendDisplayMode.LIST)
    tooltip = common.VizTooltipOptions().mode(enums.TooltipDisplayMode.MULTI)
    panel = _panel(timeseries.Panel(), title, about, queries, unit, instant=False).span(width).height(8)
    panel.legend(legend.placement(enums.LegendPlacement.BOTTOM)).tooltip(tooltip)
    return panel.line_width(2).show_points(enums.VisibilityMode.NEVER)


def figure(title: str, about: str, queries: Queries, unit: str, red_from: float | None = None) -> stat.Panel:
    panel = _panel(stat.Panel(), title, about, queries, unit, instant=True).span(6).height(4).no_value("No data")
    steps = [models.Threshold(None, "text"), *([] if red_from is None else [models.Threshold(red_from, "red")])]
    panel.thresholds(dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE).steps(steps))
    return panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"])).graph_mode(
        enums.BigValueGraphMode.NONE
    )


def bars(title: str, about: str, queries: Queries, unit: str, width: int = 8) -> bargauge.Panel:
    panel = _panel(bargauge.Panel(), title, about, queries, unit, instant=True).span(width).height(8)
    panel.color_scheme(dashboard.FieldColor().mode(models.FieldColorModeId.FIXED).fixed_color("blue"))
    panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    return panel.orientation(enums.VizOrientation.HORIZONTAL).display_mode(enums.BarGaugeDisplayMode.BASIC)


def style(colour: str, **custom: Any) -> list[models.DynamicConfigValue]:
    """For one series of a graph."""
    values = {"color": {"mode": "fixed", "fixedColor": colour}} | {f"custom.{key}": v for key, v in custom.items()}
    return [models.DynamicConfigValue(key, value) for key, value in values.items()]


def timed_by(column: str, panel: timeseries.Panel) -> timeseries.Panel:
    """Plots the first query's table against one of its columns, in ms, in place of its rows' own times."""
    steps = {
        "filterFieldsByName": {"exclude": {"names": ["Time"]}},
        "convertFieldType": {"conversions": [{"targetField": column, "destinationType": "time"}]},
        "sortBy": {"sort": [{"field": column}]},
    }
    for name, options in steps.items():
        first = models.MatcherConfig("byRefId", "A")
        panel.with_transformation(models.DataTransformerConfig(name, filter_val=first, options=options))
    return panel


def _option(value: str) -> models.VariableOption:
    """Grafana saves every variable with a current value, and the SDK gives none. Empty means the first choice."""
    return models.VariableOption(text=value, value=value)


def _panel(panel: AnyPanel, title: str, about: str, queries: Queries, unit: str, instant: bool) -> AnyPanel:
    panel.title(title).description(about).datasource(queries.source).unit(unit)
    for letter, (legend, query) in zip(ascii_uppercase, queries.by_legend.items(), strict=False):
        if queries.source is INFLUXDB:
            panel.with_target(_InfluxQL(query, legend, letter))
        else:
            target = prometheus.Dataquery().expr(query).legend_format(legend).ref_id(letter)
            panel.with_target(target.instant() if instant else target.range())
    return panel
