import numpy as np
import pytest

from daemon.readings.mapping.clocks import guess_clock
from daemon.readings.mapping.parts import Part
from forecasting.durations import HOUR, MINUTE, parse_time

NOW = parse_time("2024-01-10T12:20")


@pytest.mark.parametrize(
    ("newest", "row", "timezone", "zone", "doubt"),
    [
        (-10, 10, "Europe/Berlin", None, False),
        (-80, 60, "Europe/Berlin", None, False),
        (50, 10, "Europe/Berlin", "Europe/Berlin", False),
        (-20, 60, "Europe/Berlin", "Europe/Berlin", True),  # or stamped at its end
        (170, 10, None, "UTC+3", True),
        (-190, 10, "America/Sao_Paulo", "America/Sao_Paulo", True),  # or late
        (-10, 10, "America/Sao_Paulo", None, False),
    ],
)
def test_the_clock_is_told_from_the_newest_row(newest, row, timezone, zone, doubt):
    times = NOW + MINUTE * (newest - row * np.arange(100)[::-1])
    guess = guess_clock([Part(times, np.ones(100))], NOW, timezone)
    assert (guess and guess.zone, bool(guess and guess.doubt)) == (zone, doubt)


def test_a_stray_row_in_the_future_is_no_clock():
    times = np.append(NOW - 600 * np.arange(1, 100)[::-1], NOW + 5 * HOUR)
    assert guess_clock([Part(times, np.ones(100))], NOW, None) is None
