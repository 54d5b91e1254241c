import numpy as np
import pytest

from daemon.store.checkpoints.migration import up_to_date
from forecasting.durations import DAY, HOUR

LEADS = 60


def format_4(**forecaster):
    """Issued at hours 98 to 101; the steps before hour 100 have taught. A value names its issue time and lead."""
    pending = np.full((LEADS + 1, LEADS, 15), np.nan, np.float32)
    for issued in range(98, 102):
        for lead in range(max(100 - issued, 0), LEADS):
            pending[issued + lead - 100, lead] = 1000 * issued + lead
    offsets = np.broadcast_to(np.arange(LEADS, dtype=np.float32)[:, None], (7, LEADS, 11))
    return {
        "forecaster": forecaster
        | {"record": {"pending_start": 100 * HOUR, "pending": pending, "offsets": offsets, "days": {}}}
    }


@pytest.fixture
def site():
    return up_to_date(format_4(recipe={"step": HOUR, "horizon": LEADS * HOUR}, fitted={"model": 1}))["forecaster"]


def test_the_pending_leads_that_are_scored_go_under_their_issue_time(site):
    forecasts = site["record"]["forecasts"]
    assert list(forecasts) == [hour * HOUR for hour in range(98, 102)]
    np.testing.assert_array_equal(forecasts[98 * HOUR][:, 0], [np.nan, np.nan, *range(98_002, 98_048)])
    np.testing.assert_array_equal(forecasts[101 * HOUR][:, -1], range(101_000, 101_048))


def test_near_offsets_stay_and_far_ones_become_their_pools_mean(site):
    assert site["record"]["offsets"][3, :, 2].tolist() == [*range(48), 50.5, 56.5]


def test_the_model_is_dropped_from_an_old_format_only(site):
    assert site["fitted"] is None
    for fitted, kept in (({"model": 1}, None), ({"model": 1, "hazards": 1}, {"model": 1, "hazards": 1})):
        assert up_to_date({"forecaster": site | {"fitted": fitted}})["forecaster"]["fitted"] == kept


def test_a_portfolio_waits_only_for_the_kept_leads():
    waiting = {str(time): np.ones((3, LEADS)) for time in (DAY, DAY + HOUR)}
    portfolio = up_to_date(format_4(shape=[30.0, HOUR, LEADS * HOUR], waiting=waiting))["forecaster"]
    assert [sums.shape for sums in portfolio["waiting"].values()] == [(3, LEADS), (3, 48)]
