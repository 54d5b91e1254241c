"""What the newest forecast and the last days' readings say of the farm and its weather."""

import numpy as np

from daemon.health.conditions.condition import Condition, Conditions
from daemon.health.recent import last_read
from daemon.health.status import TargetStatus
from forecasting.durations import DAY
from forecasting.forecast import FALLBACK
from forecasting.readings.faults import IDLE, LOADED
from forecasting.readings.screened import StepState
from forecasting.scoring.calibration import Basis
from forecasting.watch.causes import OUTPUT_LOW, SUSPECT, WEATHER_SHIFTED, WEATHER_TOO_STRONG

MOST_UNAVAILABLE = 0.33  # of the last day
_GALE = 0.9  # of the cut-out
_MISMATCHES = {
    WEATHER_SHIFTED: (
        "The weather looks shifted by hours: check its time zone.",
        "The weather forecast looks shifted by hours, so the timing may be wrong",
    ),
    WEATHER_TOO_STRONG: (
        "The predicted wind is far above the usual: check its unit, unless a storm is coming.",
        "The predicted wind is far above the usual and may be in a wrong unit, so the forecast may be too high",
    ),
}


def on_fallback(target: TargetStatus) -> Conditions:
    if target.forecast and target.forecast.model == FALLBACK:
        yield Condition.of("on_fallback", "On the fallback forecast.", target=target.series.target, model=FALLBACK)


def farm_stopped(target: TargetStatus) -> Conditions:
    """The farm is forecast to stand still in good wind, with no planned outage or storm to explain it."""
    if not (forecast := target.forecast):
        return
    ceiling = float(forecast.series.ceiling_at(forecast.times[:1])[0])
    planned = forecast.cap is not None and forecast.cap[0] <= IDLE * ceiling
    stormy = forecast.basis is not None and forecast.basis[0] == Basis.STORM
    if forecast.median[0] <= IDLE * ceiling and forecast.potential[0] > LOADED * ceiling and not (planned or stormy):
        text = "The farm gives nothing though there is wind, and the forecast expects that to go on for a while."
        yield Condition.of("farm_stopped", text, target=target.series.target)


def farm_unavailable(target: TargetStatus) -> Conditions:
    """The scores leave these steps out, so they cannot show it. Curtailment and an entered outage are no fault."""
    if target.series.target != "power" or not (day := last_read(target, DAY)):
        return
    unavailable = day.states == StepState.UNAVAILABLE
    for limit in target.limits:
        unavailable &= (day.times + day.step <= limit.start) | (day.times >= limit.end)
    if (share := float(np.mean(unavailable))) > MOST_UNAVAILABLE:
        words = f"Output was below what the wind allowed for {share:.0%} of the last day"
        yield Condition.of("farm_unavailable", f"{words}.", words, target="power")


def suspected_causes(target: TargetStatus) -> Conditions:
    for cause in (cause for cause, suspicion in target.suspicions.items() if suspicion >= SUSPECT[cause]):
        if cause == OUTPUT_LOW:
            words = "Output looks cut back, with no flag or limit to explain it"
            yield Condition.of("output_low", f"{words}.", words, target=target.series.target, cause=cause)
        elif cause != WEATHER_TOO_STRONG or not _had_a_gale(target):
            yield Condition.of("weather_mismatch", *_MISMATCHES[cause], cause=cause)


def _had_a_gale(target: TargetStatus) -> bool:
    """Then the anemometer bears the predicted wind out."""
    day = last_read(target, DAY)
    return bool(day and (day.column("wind_speed") >= _GALE * target.series.likely_cut_out).any())
