import pytest

from forecasting.durations import HOUR, parse_time

NOON = parse_time("2024-07-15T12:00")


@pytest.mark.parametrize(
    ("header", "zone", "ahead"),
    [
        ("TZ", "PDT", -7),
        ("Zeitzone", "MESZ", 2),
        ("Strefa", "CEST", 2),
        ("Zone", "Asia/Kolkata", 5.5),
        ("Offset", "-03:00", -3),
        ("time_zone", "UTC+8", 8),
        ("UTC offset", "9.5", 9.5),
        ("utc_offset_minutes", "-300", -5),
        ("utc_offset_seconds", "7200", 2),
        ("Zone", "WEST", 0),  # a market's region
    ],
)
def test_a_zone_in_a_column(file, header, zone, ahead):
    assert file.write(f"time,{header},power", f"2024-07-15 12:00,{zone},1").readings().times == NOON - ahead * HOUR


@pytest.mark.parametrize("separator", [",", " "])
def test_the_seasons_names_tell_the_repeated_hour_apart_in_any_order(file, separator):
    header = "time,tz,power" if separator == "," else "time,power"
    file.write(header, f"2024-11-03 01:00{separator}CST,2", f"2024-11-03 01:00{separator}CDT,1")
    assert file.readings().times.tolist() == [parse_time("2024-11-03T07:00"), parse_time("2024-11-03T06:00")]


@pytest.mark.parametrize(
    ("zone", "place", "ahead"),
    [("CST", "America/Chicago", -5), ("BST", "Europe/London", 1), ("CET", "Europe/Brussels", 2)],
)
def test_an_unclear_abbreviation_asks_for_the_zone(file, zone, place, ahead):
    file.write("time,Time Zone,power", f"2024-07-15 12:00,{zone},1")
    assert file.advised(file.readings, f'not clear: "{zone}"', f"--timezone {place}").times == NOON - ahead * HOUR


def test_winters_name_is_clear_in_winter(file):
    assert file.write("time,power", "2024-01-15 12:00 CET,1").readings().times == parse_time("2024-01-15T11:00")


def test_a_column_of_zones_does_not_move_times_in_utc(file):
    assert file.write("Time (UTC),tz,power", "2024-07-15 12:00,Asia/Tokyo,1").readings().times == NOON
    assert file.write("time,tz,power", "2024-07-15 12:00,Asia/Tokyo,1").readings("--column zone=none").times == NOON


def test_open_meteo_keeps_its_stated_offset_in_every_season(file):
    titles = [
        "latitude,longitude,utc_offset_seconds,timezone,timezone_abbreviation",
        "1.5,2.5,3600,Europe/Oslo,CET",
        "",
    ]
    file.write(*titles, "time,wind_speed_80m (km/h)", "2024-07-15T13:00,18", "2024-07-15T14:00,36")
    readings = file.readings()
    assert (readings.times[0], readings.column("wind_speed").tolist()) == (NOON, [5, 10])
    assert "let the daemon fetch them" in file.refusal(file.weather)


def test_a_flag_that_contradicts_the_title_is_pointed_out(file):
    file.write("# Time zone: UTC", "time,power", "2024-07-15 21:00,1")
    assert file.readings("--timezone Asia/Tokyo").times == NOON
    assert any("warning: it states the zone UTC" in note for note in file.notes)
