"""The forecast combination: every forecast is a weighted mean of named experts' quantiles.

    expert          weight
    climate         (1 - w) (1 - r)
    readings        (1 - w) r
    generic         w (1 - s)
    learned         w s f
    learned alone   w s (1 - f)

`weights` finds w, r, s and f for each issue time and lead. docs/method.md gives their equations.
"""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR
from forecasting.models.sources.estimates import WeatherEstimate
from forecasting.series import Series

FULL_HISTORY = 300 * DAY  # of readings: from here on, the climate has no part within the model's leads
_HALF_HISTORY = 6 * DAY  # with which the readings' expert has half of a step that starts 1 h ahead
_NEGLIGIBLE = 1e-3  # of the weather's weight
# The generic expert errs unlike the learned one, and so improves it even at an old site, except at the first leads.
_GENERIC_SHARE, _GENERIC_FROM = 0.4, 6 * HOUR
_UNUSUAL_ERROR = 1.3  # times the usual
_LARGE_SHORTFALL = 0.05  # of the capacity: only the learned expert knows how long turbines stand


class Expert(Enum):
    CLIMATE = auto()  # the last reading, fading into the site's daily profile
    READINGS = auto()  # the model, without weather
    GENERIC = auto()  # typical bands around the sources' estimate, which need no training
    LEARNED = auto()  # the quantile readout on the sources' estimate and the readings
    LEARNED_ALONE = auto()  # that on the estimate alone


class Evidence(NamedTuple):
    """By which the experts are weighed. The defaults are those of a site without a model or a source."""

    history: int = 0  # seconds of readings that the model learned from
    longest_lead: int = 1  # seconds past a reading that it learned to forecast
    estimate: WeatherEstimate | None = None  # (issue, lead)
    usual_error_sd: float = 0.0  # the estimate's in training; 0 if there is no learned expert
    shortfall: Floats | float = 0.0  # (issue, 1): what standing turbines cost in the last step, over the scale


class Experts(NamedTuple):
    """Of some issue times."""

    quantiles: Mapping[Expert, Callable[[], Floats]]  # (issue, lead, level); found only if they have a weight
    evidence: Evidence
    source_weights: Sequence[dict[str, float]] = ()  # for each issue time, each source's part in the estimate


class Combined(NamedTuple):
    quantiles: Floats  # (issue, lead, level), in the target's unit
    weather_weight: Floats  # (issue, lead): w


def combine(series: Series, experts: Experts, leads: Integers) -> Combined:
    """`leads` are counted in steps from the newest reading."""
    table = weights(series, experts.evidence, leads)
    parts = [weight[..., None] * experts.quantiles[expert]() for expert, weight in table.items() if weight.any()]
    quantiles = sum(parts[1:], parts[0])
    weather = table[Expert.GENERIC] + table[Expert.LEARNED] + table[Expert.LEARNED_ALONE]
    return Combined(quantiles, np.broadcast_to(weather, quantiles.shape[:2]))


def weights(series: Series, evidence: Evidence, leads: Integers) -> dict[Expert, Floats]:
    """They sum to 1, and each broadcasts to (issue, lead)."""
    seconds, fresh = (leads + 1) * series.step, freshness(series, leads)
    weather, learned = _weather_weight(evidence.estimate), _learned_share(evidence, seconds, fresh)
    readings = credibility(evidence.history, leads * series.step) * within_leads(evidence.longest_lead, seconds)
    return {
        Expert.CLIMATE: (1 - weather) * (1 - readings),
        Expert.READINGS: (1 - weather) * readings,
        Expert.GENERIC: weather * (1 - learned),
        Expert.LEARNED: weather * learned * fresh,
        Expert.LEARNED_ALONE: weather * learned * (1 - fresh),
    }


def freshness(series: Series, leads: Integers) -> Floats:
    """f: how far a reading counts beside the weather, so many steps later. 1 over the horizon, then falling to 0."""
    return np.clip((1.25 * series.leads - leads) / (0.25 * series.leads + 1), 0, 1)


def credibility(history: int, seconds: Integers) -> Floats:
    """Bühlmann's n / (n + k), stretched to reach 1 at FULL_HISTORY. A step that starts later needs more."""
    half = _HALF_HISTORY * (seconds / HOUR) ** 0.6
    return np.asarray(1 - half / np.maximum(history + half, 1) * max(1 - history / FULL_HISTORY, 0))


def within_leads(longest_lead: int, seconds: Integers) -> Floats:
    """1 up to the model's longest lead, falling to 0 over as long again."""
    return np.clip(2 - seconds / longest_lead, 0, 1)


def _weather_weight(estimate: WeatherEstimate | None) -> Floats:
    """w"""
    return np.where(estimate.weight > _NEGLIGIBLE, np.minimum(estimate.weight, 1), 0) if estimate else np.zeros(1)


def _learned_share(evidence: Evidence, seconds: Integers, fresh: Floats) -> Floats:
    """s: as far as the readouts know these sources at these leads."""
    if not (estimate := evidence.estimate) or not evidence.usual_error_sd:
        return np.zeros(1)
    share = estimate.support * (1 + _GENERIC_SHARE * fresh * np.expm1(-seconds / _GENERIC_FROM))
    # They would trust sources that are far worse than those they know as much as these, and their bands would fail.
    unusual = _UNUSUAL_ERROR * evidence.usual_error_sd
    share *= (unusual / np.maximum(estimate.error_sd, unusual)) ** 2
    return np.asarray(np.clip(evidence.shortfall / _LARGE_SHORTFALL, share, 1))
