"""Conditions that depend on the clock or on another thread. They are found when read, so a hung cycle still shows."""

from daemon.health.conditions.condition import Condition, Conditions
from daemon.health.formats import format_age, format_reading_age
from daemon.health.status import SiteStatus, Status
from forecasting.durations import HOUR, MINUTE

FORECAST_GRACE = 10 * MINUTE
READINGS_STALE = 2 * HOUR  # beyond the site's usual delay
WEATHER_STALE = 30 * HOUR  # some providers issue one run a day
TRAINING_GRACE = 26 * HOUR  # one bad night is no reason to act, since the running model stays


def held_up(status: Status) -> dict[str, str]:
    """A sentence for each kind of work that is blocked. Checks share the cause, so are named only when alone."""
    works = {work: why for work, why in status.held_up.items() if work != "checks"} or status.held_up
    return {work: f"{work.capitalize()} are held up: {why.rstrip('.')}." for work, why in works.items()}


def stuck_queue(status: Status) -> str:
    return f"Forecasts stay in the queue: {status.queue_trouble.rstrip('.')}."


def undelivered_forecasts(site: SiteStatus, status: Status, now: int) -> Conditions:
    for target in site.targets:
        name = target.series.target
        if target.error:
            yield Condition.of("cycle_failed", target.error.removeprefix(f'site "{site.name}": '), target=name)
        elif status.queue_trouble and target.forecast and (target.stored or 0) < target.forecast.issued:
            yield Condition.of("queue_stuck", stuck_queue(status), target=name)
        if (age := now - (target.stored or status.started)) > 2 * target.series.step + status.wait + FORECAST_GRACE:
            yield Condition.of("forecast_stale", f"No forecast stored for {format_age(age)}.", target=name)


def stale_readings(site: SiteStatus, status: Status, now: int) -> Conditions:
    """By their age at the newest forecast, so that a daemon that is catching up does not blame them."""
    for target in site.targets:
        newest, delay, name = target.newest_reading, target.usual_delay, target.series.target
        if not newest or target.error or (target.stored or now) - newest < delay + READINGS_STALE:
            continue
        if name != "power" or all(condition.code != "power_unit" for condition in site.conditions):
            text = f"No usable reading for {format_reading_age(now - newest, delay)}."
            yield Condition.of("readings_stale", text, target=name)


def late_sources(site: SiteStatus, status: Status, now: int) -> Conditions:
    """One for each late source, or a single one when all weather is late."""
    sources, newest = site.sources, site.newest_weather
    weather_age = now - (newest or status.started)
    # Beside a live outside forecast, weather that was only imported is an archive, which may end.
    archive = {source.kind for source in sources if source.live} == {"outside"}
    if all_late := (site.uses_weather or newest) and not archive and weather_age > WEATHER_STALE:
        yield Condition.of("weather_stale", f"No new weather run for {format_age(weather_age)}.")
    for source in sources:
        age = now - (source.newest_run or status.started)
        if source.live and age > WEATHER_STALE and (source.is_outside or not all_late):
            text = f'No new run from the source "{source.name}" for {format_age(age)}.'
            what = "An outside forecast" if source.is_outside else "A source of weather"
            note = f"{what} has had no new run for over {WEATHER_STALE // HOUR} h"
            yield Condition.of("source_late", text, note, source=source.name, kind=source.kind, live="true")


def overdue_training(site: SiteStatus, status: Status, now: int) -> Conditions:
    for target in site.targets:
        if (last := target.last_training) and (age := now - last.until) > status.retrain_every + TRAINING_GRACE:
            text = f"No training has finished for {format_age(age)}."
            yield Condition.of("retraining_failing", text, target=target.series.target, outcome=last.outcome)


def unsent_schedules(site: SiteStatus, status: Status, now: int) -> Conditions:
    for schedule in status.schedules.get(site.name, ()):
        what = schedule.problem.rstrip(".") or "missed a deadline; see the log"
        text = f'The schedule "{schedule.name}" {what}.'
        if schedule.missed:
            text += " It is overdue." * bool(schedule.problem)
            yield Condition.of("schedule_missed", text, schedule=schedule.name)
        elif schedule.problem:
            yield Condition.of("schedule_failing", text, schedule=schedule.name)


WHEN_READ = (undelivered_forecasts, stale_readings, late_sources, overdue_training, unsent_schedules)
