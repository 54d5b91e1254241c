"""Whether one model's errors really differ from another's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from forecasting.arrays import Floats

LEVEL = 0.05
# With fewer seeds, a rank test cannot reach LEVEL whatever the errors.
FEWEST_SEEDS, FEWEST_SEEDS_AGAINST_ONE = 4, 6
FEWEST_STRETCHES = 4  # the fewest non-overlapping forecasts for Diebold-Mariano


class Significance(NamedTuple):
    test: str
    p: float  # two-sided

    @property
    def significant(self) -> bool:
        return self.p < LEVEL


def across_seeds(one: Floats, other: Floats) -> Significance | None:
    """The studies' procedure on each seed's error: Student's t if Shapiro-Wilk and F allow it, else Wilcoxon.

    A model with nothing random in it has one error, against which the other's are ranked. None for too few seeds.
    """
    fewer, more = sorted((one, other), key=len)
    if len(more) < (FEWEST_SEEDS if len(fewer) > 1 else FEWEST_SEEDS_AGAINST_ONE):
        return None
    if len(fewer) == 1:
        differences = more - fewer[0]
        return Significance(
            "Wilcoxon signed-rank", float(stats.wilcoxon(differences).pvalue) if differences.any() else 1.0
        )
    if _is_normal(one) and _is_normal(other) and f_test(one, other) >= LEVEL:
        return Significance("Student's t", float(stats.ttest_ind(one, other).pvalue))
    return Significance("Wilcoxon rank-sum", float(np.nan_to_num(stats.mannwhitneyu(one, other).pvalue, nan=1)))


def f_test(one: Floats, other: Floats) -> float:
    """The two-sided p-value of equal variances."""
    distribution, ratio = stats.f(len(one) - 1, len(other) - 1), one.var(ddof=1) / other.var(ddof=1)
    return float(2 * min(distribution.cdf(ratio), distribution.sf(ratio)))


def diebold_mariano(differences: Floats, overlap: int) -> Significance | None:
    """Whether the mean difference in loss is 0, with the small-sample correction of Harvey, Leybourne and Newbold.

    `differences` are at even spacing, NaN where there is none; those under `overlap` places apart may be correlated.
    None if they are too few.
    """
    known = np.isfinite(differences)
    count = int(known.sum())
    if count < FEWEST_STRETCHES * overlap:
        return None
    mean = differences[known].mean()
    centred = np.where(known, differences - mean, 0)
    lags = np.arange(1, overlap)
    covariances = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    total = centred @ centred + 2 * covariances.sum()
    if total <= 0:  # possible by chance; Bartlett's weights rule it out
        total = centred @ centred + 2 * covariances @ (1 - lags / overlap)
    if total <= 0:
        return Significance("Diebold-Mariano", float(mean == 0))
    correction = np.sqrt((count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count)
    statistic = correction * mean * count / np.sqrt(total)
    return Significance("Diebold-Mariano", float(2 * stats.t.sf(abs(statistic), count - 1)))


def holm(p_values: Sequence[float]) -> Floats:
    """Holm's correction: of several tests, any false finding at all then has a chance of at most LEVEL."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def _is_normal(sample: Floats) -> bool:
    return bool(np.ptp(sample) > 0 and stats.shapiro(sample).pvalue >= LEVEL)
