"""Hours ending, numbered periods, ranges, and clocks that cannot be read."""

import numpy as np
import pytest

from forecasting.durations import HOUR, format_time, parse_time

MAY = parse_time("2024-05-20")


def assert_every(readings, start, length, count):
    assert readings.times.tolist() == list(range(start, start + count * length, length))


def numbered(header, days):
    return [f"{header},power", *(f"{day},{number},1" for day, numbers in days.items() for number in numbers)]


@pytest.mark.parametrize(
    "name", ["HOUR_ENDING", "hourending", "HourEnding", "HE", "Hr End", "Hour (ending)", "Stunde bis", "Heure de fin"]
)
@pytest.mark.parametrize("form", ["{}", "{:02}:00", "{}00"])
def test_an_hour_ending_began_an_hour_before(file, name, form):
    file.write(*numbered(f"Date,{name}", {"2024-05-20": map(form.format, range(1, 15))}))
    assert_every(file.readings(), MAY, HOUR, 14)


@pytest.mark.parametrize("name", ["Hour", "Hora", "Ora", "Godzina"])
@pytest.mark.parametrize(("form", "first"), [("{}", 1), ("{}", 0), ("{:02}:00", 1), ("{:02}:00", 0)])
def test_a_days_24_hours_begin_at_midnight_however_they_are_counted(file, name, form, first):
    hours = [form.format(first + hour) for hour in range(24)]
    file.write(*numbered(f"Date,{name}", {"2024-05-20": hours, "2024-05-21": hours}))
    assert_every(file.readings(), MAY, HOUR, 48)


def test_the_flag_makes_hour_one_begin_at_one(file):
    file.write(*numbered("Date,Hour", {"2024-05-20": range(1, 25)}))
    assert_every(file.readings("--stamps start"), MAY + HOUR, HOUR, 24)
    assert_every(file.readings("--stamps end"), MAY, HOUR, 24)


@pytest.mark.parametrize(
    ("day", "start", "hours"),
    [
        ("2023-03-12", "06:00", range(1, 24)),
        ("2023-03-12", "06:00", [1, 2, *range(4, 25)]),
        ("2023-03-12", "06:00", [1, *range(3, 25)]),
        ("2023-03-12", "06:00", [1, 2, 4, 5]),
        ("2023-11-05", "05:00", range(1, 26)),
        ("2023-11-05", "05:00", [1, 2, *range(2, 25)]),
        ("2023-11-05", "05:00", [1, 1, *range(2, 25)]),
        ("2023-11-05", "05:00", ["01", "02", "02X", *range(3, 25)]),
        ("2023-11-05", "05:00", [1, 2, 25, *range(3, 25)]),
        ("2023-11-05", "05:00", ["01:00", "02:00", "02:00", "03:00"]),
    ],
)
def test_hours_on_the_days_when_clocks_change(file, day, start, hours):
    file.write(*numbered("Date,Hour ending", {day: hours}))
    assert_every(file.readings("--timezone America/Chicago"), parse_time(f"{day}T{start}"), HOUR, len(hours))


@pytest.mark.parametrize("an_hour", [1, 2, 4, 12])
@pytest.mark.parametrize("header", ["SettlementDate,SettlementPeriod", "Fecha,Periodo", "Datum,PTU"])
@pytest.mark.parametrize(
    ("days", "start"),
    [
        ({"2022-03-26": 24, "2022-03-27": 23, "2022-03-28": 12}, "2022-03-26T00:00"),
        ({"2022-10-29": 24, "2022-10-30": 25, "2022-10-31": 24}, "2022-10-28T23:00"),
    ],
)
def test_periods_count_on_from_local_midnight(file, header, an_hour, days, start):
    file.write(*numbered(header, {day: range(1, hours * an_hour + 1) for day, hours in days.items()}))
    readings = file.readings("--timezone Europe/London")
    assert_every(readings, parse_time(start), HOUR // an_hour, sum(days.values()) * an_hour)


def test_periods_under_any_name_can_be_mapped(file):
    file.write(*numbered("Päivä,Jakso", {"2024-05-20": range(1, 97)}))
    assert_every(file.readings("--column time=1,2"), MAY, 900, 96)


def test_a_row_of_totals_does_not_hide_the_periods(file):
    file.write(*numbered("Date,Period", {"2024-05-20": range(1, 49), "Total": [1176]}))
    assert_every(file.readings(), MAY, 1800, 48)


def test_intervals_numbered_within_numbered_hours(file):
    numbers = [f"{hour},{part}" for hour in range(1, 25) for part in range(1, 5)]
    file.write(*numbered("Delivery Date,Delivery Hour,Delivery Interval", {"2024-05-20": numbers}))
    assert_every(file.readings(), MAY, 900, 96)


def test_a_long_day_asks_for_the_zone(file):
    file.write(*numbered("Date,Period", {"2022-10-30": range(1, 51)}))
    readings = file.advised(file.readings, "has a period 49", "--timezone Europe/London")
    assert_every(readings, parse_time("2022-10-29T23:00"), 1800, 50)


def test_a_full_day_when_clocks_skip_an_hour_asks_for_an_offset(file):
    file.write(*numbered("Date,Hour", {"2022-03-27": range(1, 25)}))
    assert "--timezone UTC+01:00" in file.refusal(file.readings, "--timezone Europe/Rome")
    assert_every(file.readings("--timezone UTC+01:00"), parse_time("2022-03-26T23:00"), HOUR, 24)


@pytest.mark.parametrize(
    ("days", "cause"),
    [
        ({"2024-05-20": range(1, 31)}, "does not tell how long"),
        ({"2024-05-20": range(1, 25), "2024-05-21": range(1, 97)}, "24 periods on some days and 96 on others"),
    ],
)
def test_periods_of_no_clear_length_are_refused(file, days, cause):
    assert cause in file.refusal(file.write(*numbered("Date,Period", days)).readings)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Slot", "20.05.2024 {0:02}:00 - 20.05.2024 {1:02}:00"),
        ("Slot", "20/05/2024 {2:02}:00:00 (CEST) - 20/05/2024 {3:02}:00:00 (CEST)"),
        ("MTU (CET/CEST)", "20.05.2024 {2:02}:00 - 20.05.2024 {3:02}:00"),
        ("Period", "2024-05-20T{0:02}:00Z/2024-05-20T{1:02}:00Z"),
        ("time", "2024-05-20 {0:02}:00-{1:02}:00"),
        ("Date,Time", "2024-05-20,{0:02}:00-{1:02}:00"),
        ("Date,Hour", "2024-05-20,{0:02} \u2013 {1:02}"),
        ("Date,Hours", "2024-05-20,{0:02} - {1:02}"),
        ("Datum,bis,von", "20.05.2024,{1:02}:00,{0:02}:00"),
        ("Datum von,Datum bis", "20.05.2024 {0:02}:00,20.05.2024 {1:02}:00"),
        ("To,From", "2024-05-20 {1:02}:00,2024-05-20 {0:02}:00"),
        ("END_UTC,START_UTC", "2024-05-20 {1:02}:00,2024-05-20 {0:02}:00"),
        ("Date,Hour ending", "45432,{1}"),
        ("Date,Time", "45432,{0:02}:00"),
        ("YR,MO,DY,HR", "2024,5,20,{0}"),
        ("YYYY,MM,DD,hh,mm", "2024,05,20,{0:02},00"),
        ("Jahr,Monat,Tag,Stunde", "2024,5,20,{0}"),
        ("Date,Time,Half", "2024-05-20,{4}:00,AM"),
    ],
)
def test_an_interval_in_many_forms(file, header, form):
    file.write(f"{header},power", *(form.format(h, h + 1, h + 2, h + 3, h or 12) + ",1" for h in range(6)))
    assert_every(file.readings(), MAY, HOUR, 6)


def test_an_offset_is_not_the_end_of_a_range(file):
    file.write("time,power", *(f"2024-05-20 04:{minute}0-05:00,1" for minute in range(6)))
    assert_every(file.readings(), MAY + 9 * HOUR, 600, 6)


def test_the_last_interval_may_end_at_zero_on_its_own_date(file):
    file.write(*numbered("Date,End time", {"2024-05-20": [f"{hour % 24:02}:00" for hour in range(1, 25)]}))
    assert_every(file.readings(), MAY, HOUR, 24)


@pytest.mark.parametrize("lengths", [[HOUR] * 10 + [900] * 12, [900] * 12 + [HOUR] * 10])
def test_long_rows_among_short_ones_fill_their_whole_interval(file, lengths):
    ends = MAY + np.cumsum(lengths)
    readings = file.write("PERIOD_END,power", *(f"{format_time(end)},{i}" for i, end in enumerate(ends))).readings()
    assert_every(readings, MAY, 900, 52)
    assert readings.column("power").tolist() == np.repeat(range(22), np.array(lengths) // 900).tolist()
    assert "22 rows every 1h or 15m" in file.notes[0]


@pytest.mark.parametrize("arrange", [list, sorted, reversed])
def test_a_twelve_hour_clock_without_am_or_pm_is_named(file, arrange):
    rows = [f"2024-05-{20 + hour // 24} {hour % 12 or 12:02}:00,{hour}" for hour in range(48)]
    assert "from 1 to 12 with no AM or PM" in file.refusal(file.write("time,power", *arrange(rows)).readings)


def test_day_numbers_are_named(file):
    assert '"Dia" holds day numbers' in file.refusal(file.write("Dia,Hora,power", "7,10:00,1", "7,11:00,2").readings)
