from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from daemon.readings.files.file_reader import read_readings
from daemon.readings.files.hints import Hints
from daemon.readings.files.stamps import parse_stamps
from daemon.readings.files.zones import stated_zone
from forecasting.durations import DAY, HOUR, parse_time
from forecasting.errors import WindechoError


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-13T14:30:00Z", "2024-03-13 20:00:00+05:30", "2024-03-13T09:30-0500", "2024/03/13 14:30:00.250"),
        *("2024-03-13 14:30:00 UTC", "2024-03-13 15:30 GMT+1", "20240313T143000Z", "202403131430", "20240313 1430"),
        *("13/03/2024 14:30", "3/13/2024 2:30:00 PM", "13.03.24 14.30", "13 03 2024 14:30", "13 3 2024 14 30 0"),
        *("13-Mar-2024 14:30", "March 13, 2024, 2:30 pm", "Wed, 13 Mar 2024 14:30:00 GMT", "2024年3月13日 14:30"),
        *("1710340200", "1710340200000", "1710340200000000000", "45364.6041666667", "2024-03-13 14:29:59.997"),
    ],
)
def test_one_moment_in_many_spellings(text):
    assert parse_stamps([text]).seconds == parse_time("2024-03-13T14:30")


@pytest.mark.parametrize("text", ["2024-03-14", "2024-03-13 24:00", "3/14/2024 12:00 AM", "2024031400"])
def test_midnight_in_many_spellings(text):
    assert parse_stamps([text]).seconds == parse_time("2024-03-14")


@pytest.mark.parametrize(
    "text", ["", "12", "2024-02-30", "2024-03-13 25:00", "2024-03-13 12.5", "2024-03-13 14:30 CET", "Total"]
)
def test_what_is_no_time_is_not_guessed(text):
    assert np.isnan(parse_stamps([text]).seconds)


@pytest.mark.parametrize(
    ("texts", "first"),
    [
        (["09/01/16 23:50", "10/01/16 00:00"], "2016-01-09T23:50"),
        (["01/09/16 23:50", "01/10/16 00:00"], "2016-01-09T23:50"),
        (["16/01/09 23:50", "16/01/10 00:00"], "2016-01-09T23:50"),
        (["01/02/2024", "13/02/2024"], "2024-02-01"),
        (["01.02.2024"], "2024-02-01"),
    ],
)
def test_the_spacing_of_the_rows_tells_the_order_of_a_date(texts, first):
    assert parse_stamps(texts).seconds[0] == parse_time(first)


def read_local(tmp_path, times, zone, turbines=("",), arrange=list):
    """Each row's power is its true place in time."""
    walls = [datetime.fromtimestamp(time, ZoneInfo(zone)).strftime("%Y-%m-%d %H:%M") for time in times]
    rows = arrange([(wall, turbine, i) for i, wall in enumerate(walls) for turbine in turbines])
    path = tmp_path / "local.csv"
    path.write_text("time,turbine,power\n" + "".join(f"{wall},{turbine},{i}\n" for wall, turbine, i in rows))
    return read_readings(path, Hints(timezone=stated_zone(zone)), parse_time("2025-01-01"), None, "power", print)[0]


@pytest.mark.parametrize("arrange", [list, sorted, reversed, lambda rows: sorted(rows, key=lambda row: row[1])])
@pytest.mark.parametrize("interval", [600, HOUR])
@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Berlin", "2024-03-30"), ("Europe/Berlin", "2024-10-26"), ("America/Sao_Paulo", "2018-02-17")],
)
def test_local_time_is_read_through_both_clock_changes(tmp_path, zone, day, interval, arrange):
    times = parse_time(day) + np.arange(0, 2 * DAY, interval)
    readings = read_local(tmp_path, times, zone, ("a", "b"), arrange)
    assert len(readings) == 2 * len(times)
    assert readings.times.tolist() == times[readings.column("power").astype(int)].tolist()


def test_the_repeated_hour_is_read_though_rows_are_missing_from_it(tmp_path):
    times = parse_time("2024-10-27") + np.array([-10, 0, 40, 50, 70, 80, 130]) * 60
    assert read_local(tmp_path, times, "Europe/Berlin").times.tolist() == times.tolist()


def test_a_logger_that_ignores_summer_time_is_noticed(tmp_path):
    path = tmp_path / "winter.csv"
    path.write_text("time,power\n2024-03-31 01:30,1\n2024-03-31 02:30,1\n")
    with pytest.raises(WindechoError, match=r"line 3.*does not exist in Europe/Berlin.*UTC\+01:00"):
        read_readings(path, Hints(timezone=stated_zone("Europe/Berlin")), 2**31, None, None, print)
    readings, *_ = read_readings(path, Hints(timezone=stated_zone("UTC+01:00")), 2**31, None, None, print)
    assert readings.times[1] == parse_time("2024-03-31T01:30")
