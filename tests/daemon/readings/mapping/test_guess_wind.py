import pytest

from daemon.readings.mapping.guess import guess_mapping
from daemon.readings.mapping.parts import part_of
from daemon.readings.mapping.rule import Address
from forecasting.durations import DAY, HOUR
from forecasting.simulation import SimulatedFarm
from tests.support.project import T0


@pytest.mark.parametrize(("hours", "doubt"), [(0, "may as well be the wind speed"), (2, "runs 2 h behind the power")])
def test_a_wrong_clock_is_named_before_a_second_signal_that_may_be_the_wind(hours, doubt):
    farm = SimulatedFarm(0).steps(T0 - 20 * DAY, T0, HOUR)
    speeds, stamps = farm.column("wind_speed"), farm.times + hours * HOUR
    signals = {
        Address("power", "plc"): part_of(farm.times, farm.column("power")),
        Address("alpha", "mast"): part_of(stamps, speeds),
        Address("beta", "nacelle"): part_of(stamps, speeds.clip(0, 11)),  # levels off, as a rotor does
    }
    assert doubt in guess_mapping(signals, 30).readings["wind_speed"].doubt
