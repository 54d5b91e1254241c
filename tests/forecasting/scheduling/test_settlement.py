import numpy as np
import pytest

from forecasting.durations import HOUR
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.readings.sizes import AVAILABLE
from forecasting.scheduling.schedule import Blocks
from forecasting.scheduling.settlement import Costs, Settlement
from forecasting.series import Series
from forecasting.steps import Steps

SERIES = Series(capacity=20.0, step=HOUR)
FREE, STOPPED, CURTAILED = StepState.FREE, StepState.UNAVAILABLE, StepState.CURTAILED


def site(power, states=FREE, potential=None, **columns):
    columns = {name: np.array(values, float) for name, values in (columns | {"power": power}).items()}
    steps = Steps(0, len(power) * HOUR, HOUR, columns)
    return SERIES, ScreenedSteps.of(steps, "power", np.array(states), np.array(potential or power, float))


def test_the_figures_of_five_blocks_worked_by_hand():
    farm = site([8, 12.5, 0, 5, np.nan], [FREE, FREE, STOPPED, CURTAILED, FREE], [8, 12.5, 9, 12, np.nan])
    blocks = Settlement.of(Blocks(np.arange(6) * HOUR, np.full(5, 10.0)), [farm])
    figures, costs = blocks.figures(), Costs(short=30, over=10)
    assert figures[:3] == (4, 40, 25.5)
    assert (figures.nmae, figures.bias) == pytest.approx((19.5 / 80, 14.5 / 80))
    assert figures.rmse == pytest.approx(np.sqrt((4 + 6.25 + 100 + 25) / 4) / 20)
    assert figures.within == (0.25, 0.5)
    assert figures.cost(costs) == np.nansum(blocks.costs(costs)) == 17 * 30 + 2.5 * 10
    assert (blocks.energy(blocks.lost_to_stops), blocks.energy(blocks.lost_to_curtailment)) == (9, 7)
    assert blocks.where(~blocks.held_back).figures().nmae == pytest.approx(4.5 / 40)


def test_turbines_out_by_plan_are_a_stop():
    blocks = Settlement.of(Blocks(np.arange(3) * HOUR, np.ones(2)), [site([6, 6], **{AVAILABLE: [0.75, np.nan]})])
    assert (blocks.lost_to_stops.tolist(), blocks.held_back.tolist()) == ([2, 0], [True, False])


def test_a_portfolios_block_needs_the_readings_of_all_its_sites():
    blocks = Settlement.of(Blocks(np.arange(5) * HOUR // 2, np.ones(4)), [site([1, 2]), site([3, np.nan])])
    np.testing.assert_equal(blocks.produced, [4, 4, np.nan, np.nan])
    assert blocks.figures().nmae == 3 / 40
