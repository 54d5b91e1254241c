"""What the scores say. `python -m benchmarks.alerts` measures what a change to these numbers does."""

from collections.abc import Mapping
from math import nan

from daemon.health.conditions.condition import Condition, Conditions
from daemon.health.formats import format_percent
from daemon.health.status import SiteStatus, TargetStatus
from forecasting.durations import DAY, HOUR

SURPRISING = 1.5  # times the error that was to be expected
LEAST_SKILL = -0.1
NARROW, WIDE = 0.8, 0.995  # shares of the readings in the 95% band, over a week and over a month


def degraded(target: TargetStatus) -> Conditions:
    """A windy day has large errors with nothing wrong, so errors count against a yardstick.

    That is what the model expected, and what the reference made of the same day. The small constant keeps a calm from
    dividing by nothing.
    """
    day, week = _scores(target, "6h", "24h"), _scores(target, "all", "7d")
    yardstick = day.get("expected_nmae", nan) + day.get("reference_nmae", nan) / 2 + 0.02
    bad_day = day.get("nmae", nan) > SURPRISING * yardstick and _scored(target, "6h", "24h") >= 12 * HOUR
    bad_week = (
        week.get("nmae", nan) > SURPRISING * week.get("expected_nmae", nan)
        and week.get("skill", nan) < LEAST_SKILL
        and _scored(target, "6h", "7d") >= 5 * DAY
    )
    if bad_day or bad_week:
        name = target.series.target
        text = f"The {name.replace('_', ' ')} forecast errs far more than it expected to."
        note = "The forecast has lately erred far more than its bands implied" * (name == "power")
        yield Condition.of("forecast_degraded", text, note, target=name)


def band_coverage(target: TargetStatus) -> Conditions:
    name = target.series.target
    week, month = (_scores(target, "all", window).get("coverage", nan) for window in ("7d", "30d"))
    if week < NARROW and _scored(target, "6h", "7d") >= 3 * DAY:
        window, how = "7d", f"too narrow: the 95% band held {week:.0%} of the last week's readings"
    elif month > WIDE and _scored(target, "1h", "30d") > 25 * DAY:
        window, how = "30d", f"too wide: the 95% band held {month:.1%} of the last month's readings"
    else:
        return
    text, note = f"The bands of {name.replace('_', ' ')} are {how}.", f"The bands have been {how.partition(':')[0]}"
    yield Condition.of("band_coverage_off", text, note * (name == "power"), target=name, lead="all", window=window)


def over_limits(site: SiteStatus, target: TargetStatus) -> Conditions:
    """A contract's limits. Forecasts that were made late do not count."""
    name, month = target.series.target, _scores(target, "all", "30d")
    for score, limit in (("nmae", site.nmae_limit), ("mape", site.mape_limit)):
        if limit is not None and (value := month.get(f"on_time_{score}", nan)) > limit:
            figures = f"{format_percent(value)}, over its limit of {format_percent(limit)}"
            text = f"The 30-day {score.upper()} of {name.replace('_', ' ')} is {figures}."
            yield Condition.of(f"{score}_over_limit", text, target=name, lead="all", window="30d")


def _scores(target: TargetStatus, lead: str, window: str) -> Mapping[str, float]:
    return next((score.values for score in target.scores if score.lead == lead and score.window == window), {})


def _scored(target: TargetStatus, lead: str, window: str) -> float:
    """Seconds of the window that have a score."""
    return _scores(target, lead, window).get("count", 0) * target.series.step
