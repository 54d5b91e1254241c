"""Writes the dashboards' JSON: python -m deploy.grafana.build"""

from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana.forecast import forecast
from deploy.grafana.panels import PERCENT, PROMETHEUS, bars, board, figure, filled, graph, promql, variable

FOLDER = Path(__file__).parent / "dashboards"
LABELS = "site=${site:doublequote}, target=${target:doublequote}"  # the format has Grafana escape a name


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
    panels: list[Any] = [
        figure(*text, promql({text[0]: score(name)}), PERCENT) for name, text in list(scores.items())[:4]
    ]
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
    return filled(page.with_variable(windows), panels)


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
    panels: list[Any] = [
        figure(title, about, promql({title: query}), "none", 1) for title, (about, query) in totals.items()
    ]
    panels += [graph(title, about, promql(queries), unit).min(0) for title, about, queries, unit in graphs]
    return filled(_with_site_and_target(board("Health", PROMETHEUS, "now-3d")), panels)


def _with_site_and_target(page: Dashboard) -> Dashboard:
    targets = "label_values(windecho_site_up{site=${site:doublequote}}, target)"
    page.with_variable(variable("site", PROMETHEUS, "label_values(windecho_site_up, site)"))
    return page.with_variable(variable("target", PROMETHEUS, targets, "power"))


def dashboards() -> dict[Path, str]:
    encoder = JSONEncoder(sort_keys=True, indent=1)
    return {
        FOLDER / f"{make.__name__}.json": encoder.encode(make().build()) + "\n" for make in (forecast, accuracy, health)
    }


if __name__ == "__main__":
    for path, text in dashboards().items():
        path.write_text(text)
