import numpy as np
import pytest
from scipy.stats import norm

from forecasting.models.quantiles import SCORES, at_levels, even_draws, uncross


def test_a_normal_distribution_is_interpolated_exactly():
    levels = (0.001, 0.05, 0.33, 0.999)
    assert at_levels(10 + 2 * SCORES, levels, 100) == pytest.approx(norm.ppf(levels, 10, 2))


def test_the_mean_of_a_distribution_cut_at_zero_lies_above_its_median():
    assert even_draws(np.maximum(SCORES, 0), 100).mean() == pytest.approx(1 / np.sqrt(2 * np.pi), abs=0.002)


def test_crossed_quantiles_give_way_to_the_median():
    crossed = np.array([-1, 2, 1, 6, 4, 5, 3, 7, 8, 12, 9.0])
    assert uncross(crossed, 10).tolist() == [0, 1, 1, 4, 4, 5, 5, 7, 8, 10, 10]
