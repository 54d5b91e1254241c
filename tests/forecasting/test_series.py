import pytest

from forecasting.durations import parse_duration, parse_time
from forecasting.errors import WindechoError
from forecasting.models import create_model
from forecasting.series import Series


def test_durations_and_times_are_read_as_people_write_them():
    assert [parse_duration(text) for text in ("30min", " 1.5 H", "2d", "10m")] == [1800, 5400, 172800, 600]
    assert parse_time("1970-01-02") == parse_time("1970-01-02T03:00+03:00") == 86400


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "needs the farm's capacity"),
        ({"capacity": float("nan")}, "above 0 MW"),
        ({"capacity": 1, "step": 420}, "a step of 7m"),
        ({"capacity": 1, "horizon": 241 * 3600}, "up to 240h"),
        ({"capacity": 1, "levels": (5,)}, "between 0 and 1"),
    ],
)
def test_an_impossible_series_is_refused_with_the_cause(arguments, message):
    with pytest.raises(WindechoError, match=message):
        Series(**arguments)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ecko", {}, 'Did you mean "echo"'),
        ("echo", {"neuron": 5}, 'Did you mean "neurons"'),
        ("echo", {"neurons": "many"}, 'option "neurons"'),
        ("echo", {"neurons": 10**6}, "from 2 to 1000"),
    ],
)
def test_a_wrong_model_or_option_is_named(name, options, message):
    with pytest.raises(WindechoError, match=message):
        create_model(name, Series(capacity=1), options)
