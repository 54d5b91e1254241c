"""Containers, encodings, headers and cells of other programs' exports."""

import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from daemon.readings.files import limits
from forecasting.durations import HOUR, parse_time

T0 = parse_time("2024-05-20")


def hourly(*cells, separator=","):
    return [f"2024-05-20 {hour:02}:00{separator}{cell}" for hour, cell in enumerate(cells)]


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Berlin"])
@pytest.mark.parametrize("place", ["column", "named index", "index"])
def test_parquet_with_typed_times(file, zone, place):
    times = pd.date_range("2024-10-27", periods=4, freq="h", tz="UTC", unit="ns").tz_convert(zone)
    columns = {"Power (kW)": np.float32([1500, np.nan, 1.125, 0]), "speed": [1, 2, 3, 4], "extra": [[1]] * 4}
    frame = pd.DataFrame(columns, times.rename(None if place == "index" else "stamp"))
    frame["turbine"] = pd.Categorical(["a"] * 4)
    (frame.reset_index() if place == "column" else frame).to_parquet(file.path)
    readings = file.readings()
    assert readings.times.tolist() == [parse_time("2024-10-27") + hour * HOUR for hour in range(4)]
    assert_allclose(readings.column("power"), [1.5, np.nan, 0.001125, 0])
    assert readings.turbines.tolist() == ["a"] * 4


def test_parquet_with_typed_leads(file):
    runs = {"issued": pd.to_datetime(["2024-05-20"] * 2), "step": pd.to_timedelta([1, 30], "h"), "ws": [5, 6]}
    pd.DataFrame(runs).to_parquet(file.path)
    assert file.weather().times.tolist() == [T0 + HOUR, T0 + 30 * HOUR]


def test_parquet_that_cannot_be_read_says_why(file, monkeypatch):
    pd.DataFrame({"time": ["2024-05-20"] * 9, "power": 1}).to_parquet(file.path)
    monkeypatch.setattr(limits, "MAX_CELLS", 10)
    assert "Split it" in file.refusal(file.readings)
    file.path.write_bytes(file.path.read_bytes()[:-20])
    assert "damaged" in file.refusal(file.readings)
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert 'pip install ".[parquet]"' in file.refusal(file.readings)


@pytest.mark.parametrize(
    ("header", "cells", "values"),
    [
        ("power", ["2.5 MW", "750 kW", "-40 W", "0", "500 mW", ""], [2.5, 0.75, -4e-5, 0, 5e-7]),
        ("power", ["1,5 MW", "750,25kW"], [1.5, 0.75025]),
        ("power (kW)", ["1500", "2 MW", "250"], [1.5, 2, 0.25]),
        ("power", ["1 MW", "2 MW", "700", "3 MWh", "4 MW"], [1, 2, 4]),
        ("wind_speed", ["5 m/s", "36 km/h"], [5, 10]),
        ("temperature", ["10 °C", "68 °F"], [10, 20]),
    ],
)
def test_units_in_cells(file, header, cells, values):
    readings = file.write(f"time;{header}", *hourly(*cells, separator=";")).readings()
    assert_allclose(readings.column(header.split()[0]), values)


def test_cells_in_another_quantity_are_not_cured_by_a_flag(file):
    message = file.refusal(file.write("time,power", *hourly("3.1 K", "2.5 K")).readings)
    assert "not a unit of power" in message
    assert "--unit" not in message


@pytest.mark.parametrize(
    "lines",
    [
        ['"time","speed"', '"17","2024-05-20 00:00",5', '"19","2024-05-20 01:00",6'],
        ['"speed" "dir"', '"2024-05-20 00:00" 5 10.5', '"2024-05-20 01:00" 6 20.5'],
        ["year,month,day,hour,speed", "1,2024,5,20,0,5.0", "2,2024,5,20,1,6.0"],
    ],
)
def test_rs_row_names_do_not_shift_the_columns(file, lines):
    readings = file.write(*lines).readings()
    assert (readings.times.tolist(), readings.column("wind_speed").tolist()) == ([T0, T0 + HOUR], [5, 6])


def test_decimal_commas_after_a_row_number_are_not_row_names(file):
    file.write("id,time,power", "1,2024-05-20 00:00,1,5", "2,2024-05-20 01:00,2,5")
    assert "has 4 cells where the table has 3" in file.refusal(file.readings)


@pytest.mark.parametrize("heights", ["height,100,40", ",100,40", "Höhe,100 m,40 m"])
def test_heights_in_a_second_header_row(file, heights):
    readings = file.write("time,speed,speed", heights, ",km/h,m/s", *hourly("36,6")).readings()
    assert readings.columns == {"wind_speed": 10, "wind_speed_40m": 6}


def test_an_nrg_export_with_a_long_list_of_sensors(file):
    sensors = [line for channel in range(150) for line in (f"Channel:\t{channel}", "Height:\t60.00", "Units:\tm/s")]
    names = "Timestamp Ch2_Anem_40.00m_SW_Avg_m/s Ch3_Anem_59.70m_NE_Max_m/s Ch3_Anem_59.70m_NE_Avg_m/s "
    names += "Ch16_Analog_3.00m_N_Avg_C Ch17_Analog_2.00m__Avg_kPa"
    rows = hourly(*["5\t9\t6\t12\t99"] * 3, separator="\t")
    readings = file.write("End Date:\t", "Time Zone:\tUTC+02:00", *sensors, names.replace(" ", "\t"), *rows).readings()
    assert readings.times[0] == T0 - 2 * HOUR
    first = {name: values[0] for name, values in readings.columns.items()}
    assert first == {"wind_speed_40m": 5, "wind_speed": 6, "temperature": 12, "pressure": 990}


def test_an_older_nrg_export_describes_its_channels_above_the_table(file):
    titles = ["Time offset (hrs)\t-6", "Channel #\t1", "Height\t164 ft", "Units\tmph", "Channel #\t2", "Units\t-----"]
    readings = file.write(*titles, "Date & Time Stamp\tCH1Avg\tCH1SD\tCH2Avg", "2024-05-20 00:00\t10\t1\t0").readings()
    assert readings.times == T0 + 6 * HOUR
    assert readings.columns == {"wind_speed": pytest.approx(4.4704)}


def test_a_header_under_a_title_that_holds_a_date(file):
    file.write("C,REPORT,2024/05/21,17", "I,WHEN,UNIT,VALUE", *(f"D,2024/05/20 0{h}:00,A,{h}" for h in range(3)))
    assert file.readings("--column power=4").column("power").tolist() == [0, 1, 2]
    assert '  power: "VALUE", taken as MW' in file.notes


@pytest.mark.parametrize(
    ("encoding", "time", "name"),
    [
        ("gbk", "日期", "有功出力"),
        ("cp932", "日時", "発電出力"),
        ("big5", "時間", "發電功率"),
        ("cp949", "일시", "발전출력"),
        ("cp1251", "Время", "Мощность"),
    ],
)
def test_garbled_names_are_shown_in_their_likely_encodings(file, encoding, time, name):
    file.write(f"{time},{name}", *hourly(2), encoding=encoding)
    assert f'--encoding {encoding} gives "{time},{name}"' in file.refusal(file.readings, f"--column power={name}")
    assert file.readings(f"--column power={name} --encoding {encoding}").column("power") == 2


def test_western_accents_are_not_taken_for_garbling(file):
    file.write("time,power,DIREÇÃO (°)", *hourly("1,2"), encoding="cp1252").readings()
    assert not any("--encoding" in note for note in file.notes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('[\n {"time": "2024-05-20", "power": 1}\n]', "this is JSON"),
        ('{"utc_offset_seconds": 0, "hourly": {}}', "&format=csv"),
        ("<!DOCTYPE html><html>", "a web page"),
        ("GRIB\0\0\0\2", "this is GRIB"),
        ("CDF\1\0\0", "this is NetCDF"),
    ],
)
def test_other_formats_are_named(file, content, cause):
    assert cause in file.refusal(file.write(content).readings)


def test_the_missing_column_is_the_targets(file):
    file.write("time,sensor A", *hourly(7))
    assert "no wind_speed column" in (message := file.refusal(file.readings, "", "wind_speed"))
    assert "--column wind_speed=HEADER" in message
    assert file.readings("--column 'wind_speed=sensor A'", "wind_speed").column("wind_speed") == 7
