"""Writes the dashboards' JSON: python -m deploy.grafana.build"""

from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.builders.timeseries import Panel
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import VariableSort

from deploy.grafana.panels import INFLUXDB, PROMETHEUS, bars, board, figure, graph, influxql, promql, style, variable

FOLDER = Path(__file__).parent / "dashboards"
PERCENT = "percentunit"
# The formats after the colons have Grafana escape a name, whatever characters it holds.
SITE = '"site" =~ /^${site:regex}$/'
SERIES = f'{SITE} AND "target" =~ /^${{target:regex}}$/'
LABELS = "site=${site:doublequote}, target=${target:doublequote}"
# The default schema. For a farm's own, this is the one query to change; it must give MW or m/s.
READINGS = f'SELECT mean("$target") FROM "scada" WHERE {SITE} AND $timeFilter GROUP BY time($__interval) fill(none)'
BANDS = {"95%": ("q975", "q025"), "80%": ("q90", "q10"), "50%": ("q75", "q25")}


def forecast() -> Dashboard:
    latest, power = 'FROM "wind_forecast_latest" WHERE', f"{SITE} AND \"target\" = 'power'"
    next_day = "time >= now() AND time < now() + 24h"
    chances = f'FROM "wind_warning" WHERE {SITE}'
    leads = f'SHOW TAG VALUES FROM "wind_forecast" WITH KEY = "lead" WHERE {SERIES}'
    tag_values = 'SHOW TAG VALUES FROM "wind_forecast_latest" WITH KEY ='
    energy = f'SELECT mean("mean") {latest} {power} AND $timeFilter GROUP BY time(1h) fill(none)'
    newest_chance = (
        f"""SELECT last("probability") {chances} AND "within" = '6h' AND time > now() - 3h GROUP BY "kind\""""
    )
    every_chance = f'SELECT "probability" {chances} AND $timeFilter GROUP BY "kind", "within"'
    page = (
        board("Forecast", INFLUXDB, "now-2d", "now+1d")  # a range that ends at now would hide the forecast
        .with_variable(variable("site", INFLUXDB, f'{tag_values} "site"'))
        .with_variable(variable("target", INFLUXDB, f'{tag_values} "target" WHERE {SITE}', "power"))
        .with_variable(
            variable("lead", INFLUXDB, leads, "1440").label("Lead, minutes").sort(VariableSort.NUMERICAL_ASC)
        )
    )
    panels = [
        figure(
            "Next step",
            "The median, in MW or m/s.",
            influxql({"Forecast": f'SELECT first("forecast") {latest} {SERIES} AND {next_day}'}),
            "none",
        ).decimals(1),
        figure(
            "Expected energy, next 24 h",
            "The mean of the expected power, times 24 h.",
            influxql({"Energy": f'SELECT mean("mean") * 24 {latest} {power} AND {next_day}'}),
            "suffix: MWh",
        ).decimals(0),
        figure(
            "Chance within 6 h",
            "Of a ramp, and of wind above cut-out.",
            influxql({"$tag_kind": newest_chance}),
            PERCENT,
            red_from=0.5,
        )
        .span(12)
        .text_mode("value_and_name")
        .decimals(0),
        _with_bands("Forecast", "The newest forecast of each step, in MW or m/s.", f"{latest} {SERIES}").height(12),
        _with_bands(
            "Forecast made $lead minutes ahead",
            "At 1440 minutes, yesterday's forecast beside what happened.",
            f'FROM "wind_forecast" WHERE {SERIES} AND "lead" =~ /^${{lead:regex}}$/',
        ),
        graph("Expected energy per hour", "From the mean, not the median.", influxql({"Energy": energy}), "suffix: MWh")
        .draw_style("bars")
        .fill_opacity(60)
        .min(0),
        graph("Warnings", "As they were issued.", influxql({"$tag_kind within $tag_within": every_chance}), PERCENT)
        .min(0)
        .max(1),
    ]
    return _filled(page, panels)


def _with_bands(title: str, about: str, rows: str) -> Panel:
    fields = {"Forecast": "forecast"}
    for band, (high, low) in BANDS.items():
        fields |= {f"{band} high": high, f"{band} low": low}
    queries = {legend: f'SELECT "{field}" {rows} AND $timeFilter' for legend, field in fields.items()}
    panel = graph(title, about, influxql(queries | {"Readings": READINGS}), width=24).interval("30m").min(0)
    panel.override_by_name("Forecast", style("blue")).override_by_name("Readings", style("text"))
    edge = {"lineWidth": 0, "hideFrom": {"legend": True, "tooltip": False, "viz": False}}
    for band in BANDS:
        panel.override_by_name(f"{band} high", style("blue", fillBelowTo=f"{band} low", fillOpacity=15, **edge))
        panel.override_by_name(f"{band} low", style("blue", **edge))
    return panel


def accuracy() -> Dashboard:
    def score(name: str, lead: str = '="all"') -> str:
        return f'windecho_{name}_ratio{{{LABELS}, lead{lead}, window="$window"}}'

    scores = {
        "nmae": ("NMAE", "Mean absolute error over capacity; for speed, over the mean speed."),
        "mape": ("MAPE", "Without readings under 5% of capacity or 1 m/s."),
        "skill": ("Skill", "The share of the reference forecast's error that was avoided."),
        "band_coverage": ("Coverage", "Readings inside the 95% band."),
        "bias": ("Bias", "Positive when the forecast was too high."),
        "band_width": ("Band width", "Of the 95% band, scaled as the NMAE."),
    }
    beside = {"NMAE": score("nmae"), "Expected": score("expected_nmae"), "Reference": score("reference_nmae")}
    panels = [figure(*text, promql({text[0]: score(name)}), PERCENT) for name, text in list(scores.items())[:4]]
    panels.append(
        graph(
            "Error, beside what was expected",
            "Windy days have larger errors. Trouble is an NMAE well above the expected one.",
            promql(beside),
            PERCENT,
            width=24,
        ).min(0)
    )
    panels.append(
        graph(
            "Yesterday's schedule: NMAE",
            "Of each standing schedule as it was sent, over all its blocks. A site that sends none has none.",
            promql({"{{schedule}}": "windecho_schedule_nmae_ratio{site=${site:doublequote}}"}),
            PERCENT,
            width=24,
        ).min(0)
    )
    panels.append(
        graph(
            "Outside forecasts beside ours: NMAE",
            "On the same steps from the same issue times. A site without an outside forecast has none.",
            promql({"{{source}}": score("outside_nmae"), "Ours, beside {{source}}": score("outside_our_nmae")}),
            PERCENT,
            width=24,
        ).min(0)
    )
    for name, (title, about) in scores.items():
        by_lead = promql({"{{lead}}": score(name, '!="all"')})
        panels += [bars(f"{title} by lead", about, by_lead, PERCENT), graph(title, about, by_lead, PERCENT, width=16)]
    page = _with_site_and_target(board("Accuracy", PROMETHEUS, "now-30d"))
    windows = variable("window", PROMETHEUS, "label_values(windecho_scored_points, window)", "7d")
    return _filled(page.with_variable(windows), panels)


def health() -> Dashboard:
    site = "site=${site:doublequote}"
    totals = {
        "Daemons down": ("That Prometheus cannot scrape.", 'sum(1 - up{job="windecho"})'),
        "Sites failing": ("Whose newest cycle failed.", "sum(1 - min by (site) (windecho_site_up))"),
        "Forecasts queued": ("Waiting for the database.", "sum(windecho_queued_forecasts)"),
        "Alerts firing": (
            "Without news about the wind.",
            'count(ALERTS{alertname=~"Windecho.+", alertstate="firing", severity!="info"}) or vector(0)',
        ),
    }
    ages = {
        "Forecast": f"windecho_forecast_age_seconds{{{LABELS}}}",
        "Reading": f"windecho_reading_age_seconds{{{LABELS}}}",
        "Weather run": f"windecho_weather_age_seconds{{{site}}}",
    }
    graphs = [
        ("Age of the newest", "For the chosen site.", ages, "s"),
        (
            "Age of each source",
            "Of its newest usable run. Above 30 h, an alert fires for one that the settings name.",
            {"{{source}}": f"windecho_source_age_seconds{{{site}}}"},
            "s",
        ),
        (
            "Weight of each source",
            "Among those that the newest forecast rests on.",
            {"{{source}}": f"windecho_source_weight_ratio{{{LABELS}}}"},
            PERCENT,
        ),
        ("Model in use", "1 while it is.", {"{{model}}": f"windecho_model_info{{{LABELS}}}"}, "none"),
        (
            "Sensors without usable readings",
            "Share of the last 6 h.",
            {"{{sensor}}": f"windecho_sensor_missing_ratio{{{LABELS}}}"},
            PERCENT,
        ),
        (
            "Suspected faults",
            "Above 0.5, an alert fires.",
            {"{{cause}}": f"windecho_suspicion_ratio{{{LABELS}}}"},
            "none",
        ),
        (
            "Readings flagged per hour",
            "By the quality checks.",
            {"{{sensor}} {{reason}}": f"increase(windecho_flagged_readings_total{{{LABELS}}}[1h]) or on () vector(0)"},
            "none",
        ),
        (
            "Age of the last training",
            "With its outcome. It should fall back every night.",
            {"{{outcome}}": f"windecho_training_age_seconds{{{LABELS}}}"},
            "s",
        ),
        (
            "Job durations",
            "Of each one's newest run.",
            {"{{task}}": "max by (task) (windecho_job_last_duration_seconds)"},
            "s",
        ),
        (
            "Job failures per hour",
            "Of all daemons.",
            {"{{task}}": "sum by (task) (increase(windecho_job_failures_total[1h]))"},
            "none",
        ),
        ("Memory", "Without training workers.", {"{{instance}}": "windecho_process_resident_memory_bytes"}, "bytes"),
    ]
    panels = [figure(title, about, promql({title: query}), "none", 1) for title, (about, query) in totals.items()]
    panels += [graph(title, about, promql(queries), unit).min(0) for title, about, queries, unit in graphs]
    return _filled(_with_site_and_target(board("Health", PROMETHEUS, "now-3d")), panels)


def _with_site_and_target(page: Dashboard) -> Dashboard:
    targets = "label_values(windecho_site_up{site=${site:doublequote}}, target)"
    page.with_variable(variable("site", PROMETHEUS, "label_values(windecho_site_up, site)"))
    return page.with_variable(variable("target", PROMETHEUS, targets, "power"))


def _filled(page: Dashboard, panels: list[Panel]) -> Dashboard:
    for number, panel in enumerate(panels, 1):
        page.with_panel(panel.id(number))
    return page


def dashboards() -> dict[Path, str]:
    encoder = JSONEncoder(sort_keys=True, indent=1)
    return {
        FOLDER / f"{make.__name__}.json": encoder.encode(make().build()) + "\n" for make in (forecast, accuracy, health)
    }


if __name__ == "__main__":
    for path, text in dashboards().items():
        path.write_text(text)
