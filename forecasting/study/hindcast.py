"""Forecasts of a past period, beside what happened."""

from dataclasses import dataclass, field

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.scoring.outside import outside_power
from forecasting.scoring.outside_scores import paired_terms
from forecasting.scoring.scores import TERMS, ScoredForecasts, score_terms, scores_from
from forecasting.series import Series
from forecasting.weather import Weather

TRIVIAL = ("persistence", "yesterday", "reference")


@dataclass(frozen=True)
class Hindcast:
    series: Series
    issued: Integers
    quantiles: Floats  # (issue, lead, level of series.levels)
    truth: Floats  # (issue, lead); NaN where nothing was read
    held_back: Mask  # (issue, lead): scored apart
    trivial: dict[str, Floats] = field(default_factory=dict)  # name -> median, (issue, lead)
    outside: dict[str, Weather] = field(default_factory=dict)  # by name

    @property
    def times(self) -> Integers:
        """(issue, lead): the start of each step forecast."""
        return self.issued[:, None] + self.series.step * np.arange(self.series.leads)

    @property
    def median(self) -> Floats:
        return self.quantile(0.5)

    @property
    def scored(self) -> Floats:
        """The truth where it counts, else NaN."""
        return np.where(self.held_back, np.nan, self.truth)

    def quantile(self, level: float) -> Floats:
        return self.quantiles[:, :, self.series.levels.index(level)]

    def sums(self, median: Floats | None = None) -> Floats:
        """(lead, TERMS) for `study_scores`: of these forecasts, or of another median on the same steps."""
        median = self.median if median is None else median
        low, high, reference = self.quantile(0.025), self.quantile(0.975), self.trivial.get("reference", median)
        sums, sizes = np.zeros((self.series.leads, TERMS)), self.series.size_at(self.times)
        for first in range(0, len(median), 256):  # the terms of all issues at once would take 20 times the memory
            rows = slice(first, first + 256)
            issued = ScoredForecasts(median[rows], low[rows], high[rows], reference[rows], np.zeros_like(low[rows]))
            sums += score_terms(issued, self.truth[rows], self.held_back[rows], self.series, sizes[rows]).sum(axis=0)
        return sums

    def outside_sums(self, name: str) -> Floats:
        """(lead, term) for `paired_scores`: an outside forecast, as it was known at our issue times, beside ours."""
        series, times, median, parts = self.series, self.times, self.median, []
        theirs = outside_power(self.outside[name], self.issued[:, None], times, times + series.step, series.capacity_at)
        for first in range(0, len(times), 256):
            rows = slice(first, first + 256)
            capacity = series.capacity_at(times[rows])
            parts.append(
                paired_terms(median[rows], theirs[rows], self.truth[rows], self.held_back[rows], capacity).sum(0)
            )
        return np.asarray(np.sum(parts, axis=0))


def study_scores(sums: Floats, series: Series) -> dict[str, float]:
    """The daemon's scores over all the leads in `sums`, and the bias as a share of the mean reading."""
    scores = scores_from(sums.reshape(-1, TERMS).sum(axis=0), series)
    return scores | ({"relative_bias": scores["bias"] / scores["mean_reading"]} if scores.get("mean_reading") else {})


def group_means(groups: Integers, values: Floats, count: int) -> Floats:
    """The mean of the known values in each group from 0 to count - 1; NaN for an empty group."""
    known = np.isfinite(values)
    sizes = np.bincount(groups[known], minlength=count)
    return np.where(sizes, np.bincount(groups[known], values[known], count) / np.maximum(sizes, 1), np.nan)
