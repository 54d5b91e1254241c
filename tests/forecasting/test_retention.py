import numpy as np
import pytest

from forecasting.durations import HOUR, MINUTE
from forecasting.retention import is_stored_thinned, kept_leads, lead_pools, shown_places
from forecasting.series import Series


@pytest.mark.parametrize(
    ("minutes", "issued", "hours"),
    [(15, 15, 48), (15, 180, 48), (15, 360, 72), (10, 10, 24), (10, 60, 48), (10, 370, 24), (10, 720, 72)],
)
def test_how_far_a_forecast_is_kept(minutes, issued, hours):
    series = Series(capacity=1, step=minutes * MINUTE, horizon=72 * HOUR)
    assert np.flatnonzero(kept_leads(series, issued * MINUTE)).tolist() == list(range(hours * 60 // minutes))


def test_far_leads_are_pooled_by_six_hours_and_a_short_last_pool_weighs_more():
    pools = lead_pools(HOUR, 56 * HOUR)
    assert pools.of_lead.tolist() == [*range(48), *[48] * 6, 49, 49]
    assert pools.weights.tolist() == [1] * 49 + [3]


def test_the_store_is_thinned_only_past_120_h_or_at_five_minutes():
    shapes = ((10, 120), (10, 121), (5, 1))
    assert [is_stored_thinned(minutes * MINUTE, hours * HOUR) for minutes, hours in shapes] == [False, True, True]


def test_the_newest_forecast_shows_two_days_whole_and_then_a_step_every_three_hours():
    assert shown_places(5 * MINUTE, 55 * HOUR).tolist() == [*range(48 * 12), 48 * 12, 51 * 12, 54 * 12]
    assert shown_places(HOUR, 55 * HOUR).tolist() == list(range(55))
