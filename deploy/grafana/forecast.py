"""The Forecast dashboard's layout."""

from grafana_foundation_sdk.builders import stat
from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.builders.timeseries import Panel
from grafana_foundation_sdk.models.common import BarAlignment, BigValueTextMode, GraphDrawStyle
from grafana_foundation_sdk.models.dashboard import VariableSort

from deploy.grafana import forecast_queries as queries
from deploy.grafana.forecast_queries import CHOSEN, POWER, SITE, STEP
from deploy.grafana.panels import INFLUXDB, PERCENT, board, figure, filled, graph, influxql, style, timed_by, variable

BANDS = {"95%": ("q975", "q025"), "80%": ("q90", "q10"), "50%": ("q75", "q25")}
LINES = {"Forecast": "forecast"} | {
    f"{band} {edge}": field for band, pair in BANDS.items() for edge, field in zip(("high", "low"), pair, strict=True)
}
MARKS = {"Curtailed": "orange", "Unavailable": "purple", "Rejected": "red"}  # a step's state, and its colour
LONGEST_STEP_MS = 3_600_000
WARNINGS = {"Ramp": ("ramp", POWER), "Cut-out": ("cut_out", SITE)}  # either target may warn of a cut-out


def forecast() -> Dashboard:
    leads = variable("lead", INFLUXDB, queries.LEADS, "1440").label("Lead, minutes").sort(VariableSort.NUMERICAL_ASC)
    page = (
        # A range that ends at now would hide the forecast, and a longer past may pass InfluxDB 3 Core's limit of files.
        board("Forecast", INFLUXDB, "now-1d", "now+1d")
        .with_variable(variable("site", INFLUXDB, queries.SITES))
        .with_variable(variable("target", INFLUXDB, queries.TARGETS, "power"))
        .with_variable(leads)
    )
    graphs = [
        _with_bands(
            "Forecast",
            "The newest forecast, in MW or m/s. Dots mark readings of a farm held back, and those that were rejected.",
            queries.newest_forecast(LINES, CHOSEN),
        ).height(12),
        _with_bands(
            "Forecast made $lead minutes ahead",
            "At 1440 minutes, yesterday's forecast beside what happened.",
            queries.forecasts_at_lead(LINES),
        ),
    ]
    return filled(page, [*_figures(), *graphs, _energy(), _warnings()])


def _figures() -> list[stat.Panel]:
    stale = "No data once the newest forecast is 2 h old."
    step = influxql({"Forecast": queries.present("next", CHOSEN)})
    energy = influxql({"Energy": queries.present("energy_24h", POWER)})
    chances = influxql(
        {name: queries.highest_present(f"{kind}_6h", series) for name, (kind, series) in WARNINGS.items()}
    )
    return [
        figure("Next step", f"The median, in MW or m/s. {stale}", step, "none").decimals(1),
        figure("Expected energy, next 24 h", f"It needs a horizon of 24 h. {stale}", energy, "suffix: MWh").decimals(0),
        figure("Chance within 6 h", f"Of a ramp, and of wind above cut-out. {stale}", chances, PERCENT, red_from=0.5)
        .span(12)
        .text_mode(BigValueTextMode.VALUE_AND_NAME)
        .decimals(0),
    ]


def _with_bands(title: str, about: str, steps: str) -> Panel:
    readings = {"Readings": queries.readings()} | {state: queries.readings(state.lower()) for state in MARKS}
    panel = timed_by(STEP, graph(title, about, influxql(readings, steps), width=24)).min(0)
    panel.insert_nulls(LONGEST_STEP_MS)  # no line across a longer gap
    panel.override_by_name("Forecast", style("blue")).override_by_name("Readings", style("text"))
    edge = {"lineWidth": 0, "hideFrom": {"legend": True, "tooltip": False, "viz": False}}
    for band in BANDS:
        panel.override_by_name(f"{band} high", style("blue", fillBelowTo=f"{band} low", fillOpacity=15, **edge))
        panel.override_by_name(f"{band} low", style("blue", **edge))
    for state, colour in MARKS.items():
        panel.override_by_name(state, style(colour, drawStyle="points", showPoints="always", pointSize=7))
    return panel


def _energy() -> Panel:
    steps = influxql({}, queries.newest_forecast({"Energy": "energy"}, POWER))
    panel = graph("Expected energy per step", "From the newest forecast's mean, not its median.", steps, "suffix: MWh")
    panel.draw_style(GraphDrawStyle.BARS).bar_alignment(BarAlignment.AFTER).fill_opacity(60).min(0)
    return timed_by(STEP, panel)


def _warnings() -> Panel:
    chances = {
        f"{name} within {hours} h": queries.as_issued(f"{kind}_{hours}h", series)
        for name, (kind, series) in WARNINGS.items()
        for hours in (1, 6, 24)
    }
    return graph("Warnings", "As they were issued.", influxql(chances), PERCENT).min(0).max(1)
