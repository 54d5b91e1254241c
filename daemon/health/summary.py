"""The daemon's state as plain values, which the pages, /status.json and `windecho status` all show."""

from typing import Any

import numpy as np

from daemon.health.formats import format_age, format_reading_age
from daemon.health.status import ScheduleStatus, SiteStatus, SourceStatus, Status, TargetStatus
from forecasting.durations import DAY, HOUR, MINUTE, format_duration, format_time
from forecasting.forecast import FALLBACK, Forecast
from forecasting.readings.faults import IDLE, LOADED
from forecasting.readings.screened import ScreenedSteps
from forecasting.watch.causes import OUTPUT_LOW, SUSPECT, WEATHER_SHIFTED, WEATHER_TOO_STRONG

SENSOR_WINDOW = 6 * HOUR
# As in the shipped alert rules.
READINGS_STALE, WEATHER_STALE, FORECAST_GRACE = 2 * HOUR, 30 * HOUR, 10 * MINUTE
STATES = ("failing", "attention", "starting", "ok")  # worst first
_SENSORS = ("power", "wind_", "temperature", "pressure")
_JOB_FAILURES = {
    "checkpoint": "Checkpoints cannot be written; see the log.",
    "reload": "The new settings were refused, so the old ones are still in use; see the log.",
    "weather": "The last fetch of weather failed; see the log.",
}
_SUSPICIONS = {
    OUTPUT_LOW: "Output looks cut back, with no flag or limit to explain it.",
    WEATHER_SHIFTED: "The weather looks shifted by hours: check its time zone.",
    WEATHER_TOO_STRONG: "The predicted wind is far above the usual: check its unit, unless a storm is coming.",
}


def summarise(status: Status) -> dict[str, Any]:
    sites = [summarise_site(site, status) for site in status.sites()]
    return summarise_daemon(status) | {"sites": sites}


def summarise_daemon(status: Status) -> dict[str, Any]:
    problems = [text for name, text in _JOB_FAILURES.items() if status.jobs()[name].last_failed]
    problems += held_up(status).values()
    if status.queue_trouble:
        problems.append(_stuck(status))
    if status.queued and status.jobs()["delivery"].last_failed:
        problems.append(f"Forecasts waiting for the store: {status.queued:,}.")
    if not status.healthy:
        problems.append("Cycles have stopped finishing.")
    return {"time": format_time(status.now()), "simulated": status.simulated, "problems": problems}


def summarise_site(site: SiteStatus, status: Status) -> dict[str, Any]:
    now = status.now()
    failures = [*held_up(status).values(), *(problem.text for problem in site.problems if problem.failed)]
    failures += [text for target in site.targets for text in _failures(target, status)]
    concerns = [problem.text for problem in site.problems if not problem.failed]
    concerns += [text for target in site.targets if not target.error for text in _concerns(target, now)]
    concerns += _late_sources(site, status)
    schedules = status.schedules.get(site.name, ())
    failures += [_schedule_trouble(schedule) for schedule in schedules if schedule.missed]
    concerns += [_schedule_trouble(schedule) for schedule in schedules if schedule.problem]
    waiting = not site.checked or any(target.forecast is None for target in site.targets)
    return {
        "name": site.name,
        "state": "failing" if failures else "attention" if concerns else "starting" if waiting else "ok",
        "problems": list(dict.fromkeys(text.removeprefix(f'site "{site.name}": ') for text in failures + concerns)),
        "members": list(site.members),
        "targets": [_summarise_target(target, now) for target in site.targets],
        "schedules": [_summarise_schedule(schedule) for schedule in schedules],
    }


def held_up(status: Status) -> dict[str, str]:
    """A sentence for each kind of work that is blocked. Checks share the cause, so are named only when alone."""
    works = {work: why for work, why in status.held_up.items() if work != "checks"} or status.held_up
    return {work: f"{work.capitalize()} are held up: {why.rstrip('.')}." for work, why in works.items()}


def last_read(target: TargetStatus, length: int) -> ScreenedSteps | None:
    """The last `length` seconds of steps up to the newest reading. Later steps are empty only because they are late."""
    if not (recent := target.recent):
        return None
    end = min(target.newest_reading or recent.end, recent.end)
    return recent.between(max(end - length, recent.start), end) if end > recent.start else None


def missing_shares(target: TargetStatus) -> dict[str, float]:
    """For each of the site's own sensors, the share of the last hours' steps without a usable value."""
    if not (steps := last_read(target, SENSOR_WINDOW)):
        return {}
    own = {name: v for name, v in steps.columns.items() if name.startswith(_SENSORS) and "/" not in name}
    return {name: float(np.isnan(values).mean()) for name, values in own.items()}


def _late_sources(site: SiteStatus, status: Status) -> list[str]:
    """A sentence for each late source, or a single one when all weather is late."""
    late, weather_age = [], status.now() - (site.newest_weather or status.started)
    # Beside a live outside forecast, weather that was only imported is an archive, which may end.
    archive = {source.kind for source in site.sources if source.live} == {"outside"}
    if all_late := (site.uses_weather or site.newest_weather) and not archive and weather_age > WEATHER_STALE:
        late.append(f"No new weather run for {format_age(weather_age)}.")
    for source in site.sources:
        age = status.now() - (source.newest_run or status.started)
        if source.live and age > WEATHER_STALE and (source.is_outside or not all_late):
            late.append(f'No new run from the source "{source.name}" for {format_age(age)}.')
    return late


def _schedule_trouble(schedule: ScheduleStatus) -> str:
    if not schedule.problem:
        return f'The schedule "{schedule.name}" missed a deadline; see the log.'
    return f'The schedule "{schedule.name}" {schedule.problem.rstrip(".")}.' + " It is overdue." * schedule.missed


def _summarise_schedule(schedule: ScheduleStatus) -> dict[str, Any]:
    times = {
        "next_due": format_time(schedule.next_due),
        "last_sent": schedule.last_sent and format_time(schedule.last_sent),
    }
    return vars(schedule) | times


def _stuck(status: Status) -> str:
    return f"Forecasts stay in the queue: {status.queue_trouble.rstrip('.')}."


def _failures(target: TargetStatus, status: Status) -> list[str]:
    if target.error:
        return [target.error]
    if status.queue_trouble and target.forecast and (target.stored or 0) < target.forecast.issued:
        return [_stuck(status)]
    age = status.now() - (target.stored or status.started)
    stale = age > 2 * target.series.step + status.wait + FORECAST_GRACE
    return [f"No forecast stored for {format_age(age)}."] if stale else []


def _concerns(target: TargetStatus, now: int) -> list[str]:
    concerns = []
    if target.newest_reading and (target.stored or now) - target.newest_reading >= target.usual_delay + READINGS_STALE:
        concerns.append(f"No usable reading for {format_reading_age(now - target.newest_reading, target.usual_delay)}.")
    if target.forecast and target.forecast.model == FALLBACK:
        concerns.append("On the fallback forecast.")
    if target.forecast and _stands_still(target.forecast):
        concerns.append(
            "The farm gives nothing though there is wind, and the forecast expects that to go on for a while."
        )
    if (training := target.last_training) and training.outcome in ("failed", "too_little_history"):
        concerns.append(f"The last training gave no model: {training.reason.rstrip('.')}.")
    return concerns + [_SUSPICIONS[cause] for cause, suspicion in target.suspicions.items() if suspicion > SUSPECT]


def _stands_still(forecast: Forecast) -> bool:
    """Whether the farm is forecast to stand still in good wind, with no planned outage to explain it."""
    ceiling = float(forecast.series.ceiling_at(forecast.times[:1])[0])
    planned = forecast.cap is not None and forecast.cap[0] <= IDLE * ceiling
    return bool(forecast.median[0] <= IDLE * ceiling and forecast.potential[0] > LOADED * ceiling and not planned)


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
