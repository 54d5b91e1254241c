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


TERMS = len(_Sums._fields)


def score_terms(issued: ScoredForecasts, truth: Floats, held_back: Mask, series: Series) -> Floats:
    """(..., TERMS): what each forecast adds to the sums. Zeros where it, or its reading, is missing."""
    error = issued.median - truth
    absolute, known = np.abs(error), ~np.isnan(error)
    floor = MAPE_FLOOR_SHARE * series.ceiling if series.target == "power" else MAPE_FLOOR_SPEED
    large, tolerance = truth >= floor, BAND_TOLERANCE * series.scale
    free: tuple[ArrayLike, ...] = (
        *(1, truth, error, absolute, error**2, large, large * absolute / np.maximum(truth, floor)),
        *(np.abs(issued.reference - truth), issued.expected_error),
        *((truth >= issued.low - tolerance) & (truth <= issued.high + tolerance), issued.high - issued.low),
        *(truth**2, error * truth),
    )
    terms = np.empty((*error.shape, TERMS))
    for index, term in enumerate((*free, 1, absolute)):
        terms[..., index] = term
    terms[~known | held_back, : len(free)] = 0
    terms[~known | ~held_back, len(free) :] = 0
    return terms


def scores_from(sums: Floats, series: Series) -> dict[str, float]:
    """Ratios to capacity or, for speed, to the mean speed. A score with nothing behind it is absent."""
    s = _Sums(*sums.tolist())
    scores: dict[str, float] = {}
    size = series.ceiling if series.target == "power" else s.truth / max(s.readings, 1)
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


def _correlation(s: _Sums) -> float | None:
    """Of forecast and reading; None where either hardly varies."""
    truth = s.truth_square - s.truth**2 / s.readings
    shared = s.product - s.error * s.truth / s.readings
    forecast = truth + 2 * shared + s.square - s.error**2 / s.readings
    if min(truth, forecast) <= 1e-5 * (s.truth_square + s.square):
        return None
    return float(np.clip((truth + shared) / (truth * forecast) ** 0.5, -1, 1))


def score(issued: ScoredForecasts, truth: Floats, held_back: Mask, series: Series) -> dict[str, float]:
    """The scores of all these forecasts together; `truth` and `held_back` broadcast against them."""
    return scores_from(score_terms(issued, truth, held_back, series).reshape(-1, TERMS).sum(axis=0), series)
