"""Scores, built from sums that can be added over any set of forecasts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forecasting.arrays import Floats, Mask
from forecasting.series import Series

MAPE_FLOOR_SHARE, MAPE_FLOOR_SPEED = 0.05, 1.0  # below 5% of capacity or 1 m/s, a percentage has no meaning
BAND_TOLERANCE = 1e-6  # of the scale: a reading on a band's edge is inside it, whatever rounding did


class ScoredForecasts(NamedTuple):
    """The scored parts of forecasts, as arrays of one shape. NaN in `median` means that none was issued."""

    median: Floats
    low: Floats  # of the 95% band
    high: Floats
    reference: Floats
    expected_error: Floats
    late: Floats | float = 0.0  # 1 if it was made after the fact


class _Sums(NamedTuple):
    readings: float
    truth: float
    error: float
    absolute: float
    square: float
    relative_count: float
    relative: float
    reference: float
    expected: float
    inside: float
    width: float
    truth_square: float
    product: float  # of error and truth
    held_count: float
    held_absolute: float
    late_count: float  # this and the rest: the late forecasts' part of the sums above
    late_absolute: float
    late_relative_count: float
    late_relative: float


TERMS = len(_Sums._fields)


def score_terms(
    issued: ScoredForecasts, truth: Floats, held_back: Mask, series: Series, sizes: Floats | float = 1.0
) -> Floats:
    """(..., TERMS): what each forecast adds to the sums. Zeros where it, or its reading, is missing.

    `sizes` is the capacity behind each reading over the series' first: every error counts as a share of its own.
    """
    median, low, high, reference, expected_error, truth = (values / sizes for values in (*issued[:-1], truth))
    error = median - truth
    absolute, known = np.abs(error), ~np.isnan(error)
    floor = MAPE_FLOOR_SHARE * series.ceiling if series.target == "power" else MAPE_FLOOR_SPEED
    large, tolerance = truth >= floor, BAND_TOLERANCE * series.scale
    relative = large * absolute / np.maximum(truth, floor)
    each: tuple[ArrayLike, ...] = (
        *(1, truth, error, absolute, error**2, large, relative, np.abs(reference - truth), expected_error),
        *((truth >= low - tolerance) & (truth <= high + tolerance), high - low, truth**2, error * truth),
        *(1, absolute),
        *(issued.late, issued.late * absolute, issued.late * large, issued.late * relative),
    )
    terms, free, held = np.zeros((TERMS, *error.shape)), known & ~held_back, known & held_back
    for name, term, into in zip(_Sums._fields, each, terms, strict=True):
        np.copyto(into, term, where=held if name.startswith("held_") else free)
    return np.moveaxis(terms, 0, -1)


def pairs_in(sums: Floats) -> Floats:
    """How many pairs of forecast and reading are behind sums of (..., TERMS), held back or not."""
    return np.asarray(sums[..., _Sums._fields.index("readings")] + sums[..., _Sums._fields.index("held_count")])


def scores_from(sums: Floats, series: Series) -> dict[str, float]:
    """Ratios to capacity or, for speed, to the mean speed. A score with nothing behind it is absent."""
    s = _Sums(*sums.tolist())
    scores: dict[str, float] = {}
    size = _size(s, series)
    if s.readings:
        scores |= {"count": s.readings, "coverage": s.inside / s.readings}
    if s.readings and size:
        means = {"nmae": s.absolute, "bias": s.error, "width": s.width}
        means |= {"expected_nmae": s.expected, "reference_nmae": s.reference, "mean_reading": s.truth}
        scores |= {name: total / s.readings / size for name, total in means.items()}
        scores["rmse"] = (s.square / s.readings) ** 0.5 / size
    if s.readings and (correlation := _correlation(s)) is not None:
        scores["correlation"] = correlation
    if s.relative_count:
        scores["mape"] = s.relative / s.relative_count
    if s.reference:
        scores["skill"] = 1 - s.absolute / s.reference
    if s.held_count and size:
        scores |= {"held_back_count": s.held_count, "held_back_nmae": s.held_absolute / s.held_count / size}
    return scores


def on_time_scores(sums: Floats, series: Series) -> dict[str, float]:
    """The share of forecasts that were made late, and the scores of the others."""
    s, scores = _Sums(*sums.tolist()), {}
    if s.readings:
        scores["late_share"] = s.late_count / s.readings
    if count := s.readings - s.late_count:
        scores["on_time_count"] = count
    if count and (size := _size(s, series)):
        scores["on_time_nmae"] = (s.absolute - s.late_absolute) / count / size
    if count := s.relative_count - s.late_relative_count:
        scores["on_time_mape"] = (s.relative - s.late_relative) / count
    return scores


def _size(s: _Sums, series: Series) -> float:
    return series.ceiling if series.target == "power" else s.truth / max(s.readings, 1)


def _correlation(s: _Sums) -> float | None:
    """Of forecast and reading; None where either hardly varies."""
    truth = s.truth_square - s.truth**2 / s.readings
    shared = s.product - s.error * s.truth / s.readings
    forecast = truth + 2 * shared + s.square - s.error**2 / s.readings
    if min(truth, forecast) <= 1e-5 * (s.truth_square + s.square):
        return None
    return float(np.clip((truth + shared) / (truth * forecast) ** 0.5, -1, 1))
