import numpy as np
import pytest

from forecasting.durations import DAY, HOUR
from forecasting.hazards.hindrance import Hindrance
from forecasting.issuing.stops import Stop
from forecasting.models.base import LEVELS
from forecasting.models.quantiles import SCORES
from forecasting.series import Series

SERIES = Series(capacity=30.0, step=HOUR)


def test_the_longer_a_stop_has_lasted_the_longer_it_will():
    """((d + 1 h) / (d + 1 h + t)) ** 0.7, in the middle of each lead."""
    assert Stop(0, HOUR).lasts(SERIES, HOUR, 0)[[0, 3]] == pytest.approx([0.8554, 0.4926], abs=1e-4)
    assert Stop(0, DAY).lasts(SERIES, DAY, 0)[23] == pytest.approx(0.6288, abs=1e-4)


def test_overdue_readings_count_as_more_of_a_whole_farms_stop_and_usual_ones_do_not():
    assert Stop(0, HOUR).lasts(SERIES, 5 * HOUR, 0)[[0, 5]] == pytest.approx([0.9, (6 / 11.5) ** 0.7])
    assert Stop(0, HOUR).lasts(SERIES, 5 * HOUR, 4 * HOUR)[5] == pytest.approx((2 / 11.5) ** 0.7)
    assert Stop(0, HOUR, share=0.5).lasts(SERIES, 5 * HOUR, 0)[5] == pytest.approx((2 / 11.5) ** 0.7)


@pytest.mark.parametrize(("stop", "left"), [(Stop(0, 0), 0), (Stop(0, 0, 0.25), 5), (Stop(0, 0, 1.0, limit=3.0), 3)])
def test_a_stop_takes_its_chance_from_the_bottom_of_the_distribution(stop, left):
    """With a chance of 0.5, the level 0.75 is the median of what the wind gives, and 0.25 that of what is left."""
    (mixed,) = Hindrance(np.array([0.5]), stop.share, stop.limit).mixed_into(20 + SCORES[None], 30.0)
    assert mixed[np.isin(LEVELS, (0.25, 0.75))] == pytest.approx([left, 20], abs=0.01)
