"""An outside forecast's errors beside ours, on just the pairs of issue time and step for which both have a value."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from forecasting.arrays import Floats, Mask
from forecasting.durations import DAY, HOUR, format_duration
from forecasting.readings.screened import StepState
from forecasting.scoring.outside import outside_power
from forecasting.scoring.pairs import ForecastRows, Outcomes
from forecasting.scoring.scorebook import LONGEST_WINDOW, WINDOWS, scored_leads
from forecasting.series import Series
from forecasting.weather import Weather


class _Sums(NamedTuple):
    """Errors are shares of the capacity. Those named "our" are of our median."""

    pairs: float
    error: float
    absolute: float
    square: float
    our_error: float
    our_absolute: float
    our_square: float
    held_pairs: float
    held_absolute: float
    our_held_absolute: float


class OutsideScore(NamedTuple):
    source: str
    lead: str  # from the issue time to the step's end, or "all"
    window: str  # of the steps forecast
    values: dict[str, float]


def paired_terms(ours: Floats, theirs: Floats, truth: Floats, held_back: Mask, capacity: Floats) -> Floats:
    """(..., term): what each pair adds to the sums. Zeros where a forecast or the reading is missing."""
    error, our_error = (theirs - truth) / capacity, (ours - truth) / capacity
    one, both = np.ones_like(error), ~np.isnan(error + our_error)
    free = [one, error, np.abs(error), error**2, our_error, np.abs(our_error), our_error**2]
    terms = [np.where(both & ~held_back, term, 0) for term in free]
    terms += [np.where(both & held_back, term, 0) for term in (one, np.abs(error), np.abs(our_error))]
    return np.stack(terms, axis=-1)


def paired_scores(sums: Floats) -> dict[str, float]:
    """Over all of `sums`, which are (..., term). A score with nothing behind it is absent."""
    s = _Sums(*sums.reshape(-1, len(_Sums._fields)).sum(axis=0, dtype=float).tolist())
    scores = {}
    if s.pairs:
        means = {"nmae": s.absolute, "our_nmae": s.our_absolute, "bias": s.error, "our_bias": s.our_error}
        scores = {"count": s.pairs} | {name: total / s.pairs for name, total in means.items()}
        scores |= {"rmse": (s.square / s.pairs) ** 0.5, "our_rmse": (s.our_square / s.pairs) ** 0.5}
    if s.held_pairs:
        scores |= {"held_back_count": s.held_pairs, "held_back_nmae": s.held_absolute / s.held_pairs}
        scores["our_held_back_nmae"] = s.our_held_absolute / s.held_pairs
    return scores


def day_sums(series: Series, source: Weather, forecasts: ForecastRows, outcomes: Outcomes) -> Floats:
    """(hour of the day, each scored lead and then all, term), from the stored forecasts of one UTC day's steps."""
    forecasts = forecasts.where((forecasts.times >= outcomes.start) & (forecasts.times < outcomes.end))
    starts, ends, leads = forecasts.times, forecasts.times + outcomes.step, scored_leads(series)
    theirs = outside_power(source, ends - forecasts.leads, starts, ends, series.capacity_at)
    rows, hours = (starts - outcomes.start) // outcomes.step, starts % DAY // HOUR
    truth, held_back = outcomes.readings[rows].astype(float), outcomes.states[rows] > StepState.FREE
    terms = paired_terms(forecasts.scored.median, theirs, truth, held_back, series.capacity_at(starts))
    sums = np.zeros((DAY // HOUR, len(leads) + 1, terms.shape[-1]))
    for group, own in enumerate([*(forecasts.leads == lead for lead in leads), np.ones(len(starts), bool)]):
        np.add.at(sums[:, group], hours[own], terms[own])
    return sums


def first_hour(end: int) -> int:
    """Of the longest window that ends at this whole hour. A track record's readings may start within the one before."""
    return end - LONGEST_WINDOW + HOUR


def window_scores(series: Series, source: str, days: Mapping[int, Floats], end: int) -> list[OutsideScore]:
    """From `day_sums` by each day's start, over the windows that end at a whole hour."""
    hours = np.concatenate([start + np.arange(0, DAY, HOUR) for start in sorted(days)])
    sums = np.concatenate([days[start] for start in sorted(days)])
    return [
        OutsideScore(source, lead, window, values)
        for window, length in WINDOWS.items()
        for group, lead in enumerate([*map(format_duration, scored_leads(series)), "all"])
        if (values := paired_scores(sums[(hours >= max(end - length, first_hour(end))) & (hours < end), group]))
    ]
