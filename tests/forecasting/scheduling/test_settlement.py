from dataclasses import replace

import numpy as np
import pytest

from forecasting.durations import HOUR
from forecasting.readings.screened import ScreenedSteps, StepState
from forecasting.readings.sizes import AVAILABLE
from forecasting.scheduling.schedule import Blocks
from forecasting.scheduling.settlement import FLAT, Costs, Settlement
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


def test_energy_and_costs_go_by_each_blocks_length_and_its_own_steps():
    blocks = Settlement.of(Blocks(np.array([4, 5, 12]) * HOUR // 4, np.array([12.0, 4])), [site([1, 8, 15])])
    assert blocks.produced.tolist() == [8, (3 * 8 + 4 * 15) / 7]
    assert blocks.costs(Costs(short=30, over=10)).tolist() == [4 * 0.25 * 30, 8 * 1.75 * 10]
    figures = blocks.figures()
    assert (figures.scheduled, figures.produced, figures.short, figures.over) == (10, 23, 1, 14)
    assert (figures.nmae, figures.bias) == pytest.approx((15 / 40, -13 / 40))


@pytest.mark.parametrize(("sites", "held_back"), [(6, True), (7, False)])
def test_a_portfolio_is_held_back_once_over_15_percent_of_its_capacity_is(sites, held_back):
    farms = [site([0], STOPPED), *[site([5])] * (sites - 1)]
    assert Settlement.of(Blocks(np.array([0, HOUR]), np.ones(1)), farms).held_back.tolist() == [held_back]


def test_the_loss_to_a_planned_stop_is_a_share_of_what_the_other_turbines_could_have_given():
    farm = site([6], CURTAILED, [9], **{AVAILABLE: [0.75]})
    blocks = Settlement.of(Blocks(np.array([0, HOUR]), np.ones(1)), [farm])
    assert (blocks.lost_to_stops.tolist(), blocks.lost_to_curtailment.tolist()) == ([3], [3])


def test_only_the_blocks_with_a_flat_step_are_flat():
    series, steps = site([5, 5])
    farm = series, replace(steps, flags={FLAT: np.array([0, 1])})
    assert Settlement.of(Blocks(np.arange(3) * HOUR, np.ones(2)), [farm]).flat.tolist() == [False, True]


def test_another_schedule_is_compared_on_the_blocks_that_both_have():
    blocks = Settlement.of(Blocks(np.arange(4) * HOUR, np.array([np.nan, 4, 4])), [site([5, 6, 7])])
    ours, theirs = blocks.beside(np.array([9, 9, np.nan]))
    assert (ours.deviation.tolist(), theirs.deviation.tolist()) == ([2], [-3])
