"""The daemon's state as plain values, which the pages, /status.json and `windecho status` all show."""

from typing import Any

from daemon.health.conditions.condition import Condition
from daemon.health.conditions.listing import conditions_of, state_of
from daemon.health.conditions.operation import held_up, stuck_queue
from daemon.health.status import ScheduleStatus, SiteStatus, SourceStatus, Status, TargetStatus
from forecasting.durations import DAY, HOUR, format_duration, format_time
from forecasting.forecast import Forecast

_JOB_FAILURES = {
    "checkpoint": "Checkpoints cannot be written; see the log.",
    "reload": "The new settings were refused, so the old ones are still in use; see the log.",
    "weather": "The last fetch of weather failed; see the log.",
}


def summarise(status: Status) -> dict[str, Any]:
    sites = [summarise_site(site, status) for site in status.sites()]
    return summarise_daemon(status) | {"sites": sites}


def summarise_daemon(status: Status) -> dict[str, Any]:
    problems = [text for name, text in _JOB_FAILURES.items() if status.jobs()[name].last_failed]
    problems += held_up(status).values()
    if status.queue_trouble:
        problems.append(stuck_queue(status))
    if status.queued and status.jobs()["delivery"].last_failed:
        problems.append(f"Forecasts waiting for the store: {status.queued:,}.")
    if not status.healthy:
        problems.append("Cycles have stopped finishing.")
    return {"time": format_time(status.now()), "simulated": status.simulated, "problems": problems}


def summarise_site(site: SiteStatus, status: Status) -> dict[str, Any]:
    now = status.now()
    conditions = conditions_of(site, status, now)
    return {
        "name": site.name,
        "state": state_of(site, conditions),
        "problems": list(dict.fromkeys(each.text for each in conditions if each.severity != "info")),
        "conditions": [_summarise_condition(condition) for condition in conditions],
        "members": list(site.members),
        "targets": [_summarise_target(target, now) for target in site.targets],
        "schedules": [_summarise_schedule(schedule) for schedule in status.schedules.get(site.name, ())],
    }


def _summarise_condition(condition: Condition) -> dict[str, Any]:
    start, end = (format_time(time) if time else None for time in condition.period)
    return {
        "code": condition.code,
        "severity": condition.severity,
        "text": condition.text,
        "first_step": condition.kind.first_step,
        "runbook": f"runbook#{condition.kind.anchor}",
        "labels": dict(condition.labels),
        "note": condition.note or None,
        "start": start,
        "end": end,
    }


def _summarise_schedule(schedule: ScheduleStatus) -> dict[str, Any]:
    times = {
        "next_due": format_time(schedule.next_due),
        "last_sent": schedule.last_sent and format_time(schedule.last_sent),
    }
    return vars(schedule) | times


def _summarise_target(target: TargetStatus, now: int) -> dict[str, Any]:
    training = target.last_training
    return {
        "target": target.series.target,
        "unit": target.series.unit,
        "forecast": target.forecast and _summarise_forecast(target.forecast),
        "reading_age_seconds": target.newest_reading and now - target.newest_reading,
        "usual_delay_seconds": target.usual_delay,
        "scores": {score.window: score.values for score in target.scores if score.lead == "all"},
        "sources": [_summarise_source(source, target, now) for source in target.sources],
        "outside_scores": [score._asdict() for score in target.outside_scores if score.lead == "all"],
        "training": training and {"until": format_time(training.until), "outcome": training.outcome},
    }


def _summarise_source(source: SourceStatus, target: TargetStatus, now: int) -> dict[str, Any]:
    return {
        "name": source.name,
        "kind": source.kind,
        "live": source.live,
        "age_seconds": source.newest_run and now - source.newest_run,
        "weight": target.weight(source.name),
    }


def _summarise_forecast(forecast: Forecast) -> dict[str, Any]:
    series = forecast.series
    day = forecast.mean[: DAY // series.step]
    hours = len(day) * series.step / HOUR
    leads = {lead for lead in (series.step, 6 * HOUR, DAY, series.horizon) if lead <= series.horizon}
    low, median, high = (forecast.quantile(level) for level in (0.025, 0.5, 0.975))
    return {
        "issued": format_time(forecast.issued),
        "model": forecast.model,
        "hours": hours,
        "mean": float(day.mean()),
        "energy_mwh": float(day.mean()) * hours if series.target == "power" else None,
        "capacity": float(series.capacity_at(forecast.times[: len(day)]).mean()) if series.target == "power" else None,
        "leads": [
            {"lead": format_duration(lead), "forecast": float(median[i]), "q025": float(low[i]), "q975": float(high[i])}
            for lead in sorted(leads)
            for i in [lead // series.step - 1]
        ],
        "warnings": [
            {"kind": kind, "within": format_duration(within), "probability": float(chance)}
            for (kind, within), chance in sorted(forecast.warnings.items())
        ],
    }
