"""A daemon's status with round numbers in it, without running a daemon."""

from dataclasses import replace
from typing import Any

import numpy as np

from daemon.health.conditions.assessor import Assessor
from daemon.health.status import SiteStatus, Status, TargetStatus, TrainingStatus
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.forecast import Forecast
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.scoring.scorebook import Score
from forecasting.series import Series
from forecasting.steps import Steps

NOW = parse_time("2024-05-01T12:01Z")
ISSUED = NOW - 60
SERIES = Series(capacity=30.0)
_FLAT = np.ones(SERIES.leads)
FORECAST = Forecast(
    SERIES,
    ISSUED,
    "echo+weather",
    np.outer(_FLAT, [2, 5, 8, 10, 13, 17, 22]),
    mean=11 * _FLAT,
    potential=10 * _FLAT,
    reference=9 * _FLAT,
    expected_error=3 * _FLAT,
    warnings={("ramp", HOUR): 0.05, ("ramp", 6 * HOUR): 0.25},
)
SCORES = {"count": 48.0, "nmae": 0.125, "skill": 0.5, "coverage": 0.96, "bias": -0.02, "reference_nmae": 0.25}
_ON_TIME = {"on_time_count": 36.0, "on_time_nmae": 0.1, "on_time_mape": 0.3}
LATE_SCORES = [
    Score("all", "24h", SCORES | {"late_share": 1.0}),
    Score("all", "7d", SCORES | _ON_TIME | {"late_share": 0.25}),
    Score("all", "30d", SCORES | _ON_TIME | {"late_share": 0.0}),
]
_RECENT = Steps(ISSUED - DAY, ISSUED, SERIES.step, {"power": 9 * _FLAT, "wind_speed": np.r_[_FLAT[3:], [np.nan] * 3]})
TARGET = TargetStatus(
    SERIES,
    FORECAST,
    stored=ISSUED,
    scores=[Score(lead, window, SCORES) for lead in ("30m", "all") for window in ("24h", "7d")],
    recent=ScreenedSteps.of(_RECENT, "power", StepState.FREE, 9 * _FLAT),
    flag_counts={"wind_speed:stuck": 3},
    suspicions={"output_low": 0.01},
    newest_reading=ISSUED,
    newest_weather=NOW - 6 * HOUR,
    last_training=TrainingStatus(NOW - 10 * HOUR, "accepted", "no worse than the running model"),
    trainings={"accepted": 2},
)


def site(name: str = "north", **changes: Any) -> SiteStatus:
    found = SiteStatus(name, [replace(TARGET, **changes)], uses_weather=True, nmae_limit=0.15, mape_limit=0.4)
    return Assessor().assessed([found])[0]


def late_site(age: int, stopped: bool = False) -> SiteStatus:
    """It gets each day's readings on the next. If `stopped`, turbines stood for the last 12 h of them."""
    steps = Steps(ISSUED - age - DAY, ISSUED - age, SERIES.step, _RECENT.columns)
    states = np.repeat([StepState.FREE, StepState.UNAVAILABLE if stopped else StepState.FREE], 24)
    recent = ScreenedSteps.of(steps, "power", states, 9 * _FLAT)
    return site(recent=recent.between(ISSUED - 31 * DAY, ISSUED), newest_reading=ISSUED - age, usual_delay=30 * HOUR)


def status_of(*sites: SiteStatus) -> Status:
    status = Status(lambda: NOW)
    status.publish(sites)
    status.ready = True
    status.note_run("cycle", 0.5)
    return status
