import numpy as np
from scipy.stats import norm

from forecasting.models.base import LEVELS
from forecasting.models.quantiles import pinball


def test_the_true_quantiles_have_a_lower_loss_than_narrower_wider_or_biased_ones():
    truth, true = np.random.default_rng(0).standard_normal(20_000), norm.ppf(LEVELS)
    others = [0.7 * true, 1.3 * true, true - 0.3, true + 0.3]
    assert pinball(true, truth).mean() < min(pinball(quantiles, truth).mean() for quantiles in others)
