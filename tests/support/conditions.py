"""A site for each kind of condition, named by its code, and sites that come close to one."""

from dataclasses import replace

import numpy as np

from daemon.health.conditions.assessor import Assessor
from daemon.health.finding import Finding
from daemon.health.status import ScheduleStatus, SiteStatus, SourceStatus, Status, TrainingStatus
from forecasting.durations import DAY, HOUR
from forecasting.incidents import Incident
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.scoring.scorebook import Score
from forecasting.steps import Steps
from tests.support.statuses import FORECAST, ISSUED, NOW, SERIES, late_site, site, status_of

SECRET = "a user's name"
STANDING = Incident("turbines_standing", ISSUED - 3 * HOUR, share=4 / 12, names=(SECRET, "T2"), count=4, of=12)
SILENT = replace(STANDING, kind="turbines_silent")
STORM = Incident("storm", ISSUED + 14 * HOUR, ISSUED + 20 * HOUR, 0.8, 31.6)
SET_ASIDE = Incident("run_set_aside", ISSUED - HOUR, value=1.94, names=(SECRET,))
INCIDENTS = {
    incident.kind: incident
    for incident in (
        *(STANDING, SILENT, STORM, SET_ASIDE, replace(SET_ASIDE, kind="run_unusual")),
        replace(STANDING, kind="outage_not_seen"),
        Incident("power_unit", ISSUED - DAY),
        Incident("ice", ISSUED - DAY, share=0.4),
        Incident("ice_likely", ISSUED, ISSUED + DAY, value=-3),
    )
}
STOPPED = replace(FORECAST, quantiles=0 * FORECAST.quantiles)
FAILED = TrainingStatus(ISSUED, "failed", "out of memory")


def with_incidents(*incidents: Incident, **changes: object) -> SiteStatus:
    return site(forecast=replace(FORECAST, incidents=incidents), **changes)


def with_anemometer(missing: int, dropped: bool = False, hours: int = 24) -> SiteStatus:
    """It has given nothing usable in the last `missing` steps."""
    gone = np.arange(2 * hours) >= 2 * hours - missing
    columns = {"power": np.full(2 * hours, 9.0), "wind_speed": np.where(gone, np.nan, 7)}
    flags = {"wind_speed:stuck": gone.astype(int)} if dropped else {}
    steps = Steps(ISSUED - hours * HOUR, ISSUED, SERIES.step, columns, flags)
    return site(recent=ScreenedSteps.of(steps, "power", StepState.FREE, columns["power"]))


def _scored(*scores: tuple[str, str, dict[str, float]]) -> SiteStatus:
    return site(scores=[Score(*score) for score in scores])


def _day(count: int, expected: float, reference: float) -> SiteStatus:
    return _scored(("6h", "24h", {"count": count, "nmae": 0.3, "expected_nmae": expected, "reference_nmae": reference}))


def _week(days: int, **values: float) -> SiteStatus:
    return _scored(("6h", "7d", {"count": 48 * days}), ("all", "7d", values))


def _month(days: int = 29, **values: float) -> SiteStatus:
    return _scored(("1h", "30d", {"count": 48 * days}), ("all", "30d", values))


def _checked(*finding: str) -> SiteStatus:
    return Assessor().assessed([replace(site(), problems=[Finding(*finding)])])[0]


def _sources(weather_age: int, *sources: tuple[bool, bool, int]) -> SiteStatus:
    """Each is whether it is outside, whether it is live, and its age in hours."""
    own = [SourceStatus(f"{SECRET} {n}", *kind, NOW - age * HOUR) for n, (*kind, age) in enumerate(sources)]
    return site(newest_weather=NOW - weather_age * HOUR, sources=own)


# By the site's name, whose first word is the code of its only condition.
TROUBLED = {
    "cycle_failed": site(error="no field P"),
    "forecast_stale": site(stored=ISSUED - 3 * HOUR),
    "schedule_missed": site(),
    "schedule_failing": site(),
    "training_failed": site(last_training=FAILED, trainings={"failed": 1}),
    "retraining_failing twice": site(last_training=FAILED, trainings={"failed": 2}),
    "retraining_failing never": site(last_training=TrainingStatus(NOW - 51 * HOUR, "accepted", "")),
    "member": replace(site(), members=["quiet", "quiet with one standing", "storm", "check_failed kW"]),
    "check_failed kW": _checked("failed", f"{SECRET} is too high", "capacity"),
    "check_failed low": _checked("warning", f"{SECRET} is unusual", "readings"),
    "check_failed no run": _checked("failed", f"{SECRET}: 503", "weather"),
    "capacity_outgrown": _checked("warning", "110%", "capacity"),
    "weather_unused": _checked("warning", "no run", "weather_unused"),
    "source_doubtful": _checked("warning", f"{SECRET} averages 30 m/s", "weather"),
    "readings_stale silent": site(newest_reading=ISSUED - 2 * HOUR),
    "readings_stale missed a day": late_site(32 * HOUR),
    "weather_stale": _sources(31, (False, True, 31), (True, True, 1)),
    "source_late weather": _sources(1, (False, True, 1), (False, True, 31), (False, False, 31), (True, True, 25)),
    "source_late outside": _sources(1, (True, True, 31)),
    "sensor_fault died": with_anemometer(10),
    "sensor_fault stuck": with_anemometer(6, dropped=True),
    "sensor_fault stuck all along": with_anemometer(48, dropped=True),
    "on_fallback": site(forecast=replace(FORECAST, model="fallback")),
    "farm_stopped": site(forecast=STOPPED),
    "forecast_degraded day": _day(48, 0.08, 0.1),
    "forecast_degraded week": _week(5, nmae=0.2, expected_nmae=0.1, skill=-0.2),
    "weather_mismatch shifted": site(suspicions={"weather_shifted": 0.9, "output_low": 0.4}),
    "weather_mismatch knots": site(suspicions={"weather_too_strong": 0.9}),
    "output_low": site(suspicions={"output_low": 0.9}),
    "farm_unavailable": late_site(0, stopped=True),
    "band_coverage_off narrow": _week(4, coverage=0.7),
    "band_coverage_off wide": _month(coverage=1),
    "nmae_over_limit": _month(on_time_nmae=0.2),
    "mape_over_limit": _month(on_time_mape=0.5),
    **{code: with_incidents(incident) for code, incident in INCIDENTS.items()},
}
_SERVICED = np.where(np.arange(48) < 10, StepState.UNAVAILABLE, StepState.FREE)
QUIET = {
    "quiet": site(),
    "quiet with one standing": with_incidents(replace(STANDING, count=1, share=1 / 12)),
    "quiet with a short stop": with_incidents(replace(STANDING, start=ISSUED - 2 * HOUR)),
    "quiet with a meter": with_incidents(replace(SILENT, share=0)),
    "quiet after a service": site(recent=replace(site().targets[0].recent, states=_SERVICED)),
    "quiet with daily readings": late_site(31 * HOUR),
    "quiet with daily runs": _sources(25, (False, True, 25)),
    "quiet with an archive": _sources(31, (False, False, 31), (True, True, 1)),
    "quiet without the sensor": with_anemometer(48),
    "quiet with a spike": with_anemometer(1, dropped=True),
    "quiet on weather alone": site(forecast=replace(FORECAST, model="echo+weather-only")),
    "quiet on a windy day": _day(48, 0.2, 0.35),
    "quiet on a few readings": _day(3, 0.08, 0.1),
    "quiet in its first days": _week(2, coverage=0.7, nmae=0.2, expected_nmae=0.1, skill=-0.2),
    "quiet in its first weeks": _month(20, coverage=1),
    "quiet when on time": _month(nmae=0.3, on_time_nmae=0.1),
    "quiet without limits": Assessor().assessed([SiteStatus("", _month(on_time_mape=0.9).targets)])[0],
}


def board() -> Status:
    status = status_of(*(replace(each, name=name) for name, each in (TROUBLED | QUIET).items()))
    status.schedules = {
        f"schedule_{how}": [ScheduleStatus("day-ahead", how == "missed", "has not arrived: 503", NOW + DAY)]
        for how in ("missed", "failing")
    }
    return status
