import gzip
import io
import zipfile
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from daemon.readings.files import limits
from daemon.readings.files.file_reader import read_readings, read_weather
from daemon.readings.files.hints import Hints
from forecasting.durations import HOUR, format_time, parse_time
from forecasting.errors import WindechoError

NOW, T0 = parse_time("2025-01-01"), parse_time("2024-03-13T12:30")
TIDY = "time,power,wind_speed\n2024-03-13T12:30:00Z,1.5,7.25\n2024-03-13T13:00:00Z,2.25,8\n"


@pytest.fixture
def notes():
    return []


@pytest.fixture
def path(tmp_path):
    return tmp_path / "farm.csv"


@pytest.fixture
def read(path, notes):
    def read(content, capacity=10, needed="power", **hints):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_readings(path, Hints(**hints), NOW, capacity, needed, notes.append)[0]

    return read


def assert_tidy(readings):
    assert readings.times.tolist() == [T0, T0 + 1800]
    assert set(readings.columns) == {"power", "wind_speed"}
    assert_allclose([readings.columns["power"], readings.columns["wind_speed"]], [[1.5, 2.25], [7.25, 8]])


def hourly(header, rows, start=T0):
    return "\n".join([header, *(f"{format_time(start + i * HOUR)},{row}" for i, row in enumerate(rows)), ""])


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


SHEET = [
    ["Time", "Power (kW)", "Wind speed"],
    [datetime.fromisoformat("2024-03-13 12:30"), 1500, 7.25],
    ["2024-03-13 13:00", "2250", 8],
]
FORMS = {
    "tidy": TIDY,
    "byte-order mark": TIDY.encode("utf-8-sig"),
    "utf-16 with tabs": TIDY.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": TIDY.encode("utf-16-be"),
    "gzip": gzip.compress(TIDY.encode()),
    "old Mac line ends": TIDY.replace("\n", "\r"),
    "spaces": TIDY.replace(",", "   "),
    "bars": TIDY.replace(",", " | "),
    "semicolons and decimal commas": "sep=;\n" + TIDY.replace(",", ";").replace(".", ","),
    "titles, empty rows and a total": f"Farm, north\nExported,2024-04-01,3\n\n{TIDY},,\nTotal,3.75,15.25\n",
    "a header behind a hash": "# made by a logger\n# " + TIDY,
    "exports joined end to end": TIDY.replace("7.25\n", "7.25\ntime,power,wind_speed\n"),
    "a last line cut short": TIDY + "2024-03-13T13:30:00Z,2",
    "thousands": 'Time,Power [W],WS\n2024-03-13 12:30,"1,500,000",7.25\n2024-03-13 13:00,"2,250,000.0",8\n',
    "German, in a code page": "Datum;Uhrzeit;Leistung (kW);Windgeschwindigkeit;Böe\n".encode("cp1252")
    + b"13.03.2024;12:30;1.500,0;7,25;9\n13.03.2024;13:00;2.250,0;8;9\n",
    "a row of units": "TIME,POWER,WIND SPEED\n,kW,km/h\n2024-03-13 12:30,1500,26.1\n2024-03-13 13:00,2250,28.8\n",
    "units in names": "ts,ActivePower_kW,wind_speed_kmh\n1710333000,1500,26.1\n1710334800000,2250,28.8\n",
    "a date in parts": "Day,Month,Year,Hour,Min,P_avg,Ws_avg\n13,3,2024,12,30,1.5,7.25\n13,3,2024,13,0,2.25,8\n",
    "look-alike columns": "When,Reactive power,Power std,Power,Power max,Rotor speed,Spd80m\n"
    "2024-03-13 12:30,9,9,1.5,9,9,7.25\n2024-03-13 13:00,9,9,2.25,9,9,8\n",
    "dates at midnight": "Date,Time,Power,WS_ms_Avg\n2024-03-13 00:00:00,12:30,1.5,7.25\n"
    "2024-03-13 00:00:00,13:00,2.25,8\n",
    "units under statistics": "Time,Power (avg),Speed,Note\n,Avg,Avg\n,kW,m/s\n2024-03-13 12:30,1500,7.25,NNW\n"
    "2024-03-13 13:00,2250,8,N\n",
    "start and end": "End,Start,power,speed\n2024-03-13 13:00,2024-03-13 12:30,1.5,7.25\n"
    "2024-03-13 13:30,2024-03-13 13:00,2.25,8\n",
    "stamps said to be ends": "Interval end,power,speed\n2024-03-13 13:00,1.5,7.25\n2024-03-13 13:30,2.25,8\n",
    "a zone in the header": "Time (UTC+01:00),power,speed\n2024-03-13 13:30,1.5,7.25\n2024-03-13 14:00,2.25,8\n",
    "a zone in the title": "# Time zone: Europe/Berlin\ntime,power,speed\n2024-03-13 13:30,1.5,7.25\n"
    "2024-03-13 14:00,2.25,8\n",
    "a workbook with a cover": workbook(cover=[["Report"]], data=SHEET),
    "a workbook with date and time cells": workbook(
        data=[
            ["Date", "Time", "Power", "Speed"],
            [date(2024, 3, 13), time(12, 30), 1.5, 7.25],
            [date(2024, 3, 13), time(13), 2.25, 8],
        ]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_same_readings_come_from_every_form(read, form):
    assert_tidy(read(FORMS[form]))


def test_what_was_understood_is_reported(read, notes):
    read("Datum;Leistung (kW);Status\n13.03.2024 12:30;1,5;ok\n13.03.2024 13:00;2;ok\n")
    assert "(utf-8, semicolons, decimal comma): 2 rows every 30m from 2024-03-13T12:30:00Z" in notes[0]
    assert 'time: "Datum", day first, no zone stated, so UTC' in notes[1]
    assert notes[2:] == ['  power: "Leistung (kW)", in kW', '  not used: "Status"']


def test_flags_map_a_file_without_a_header(read):
    columns = {"time": "1-6", "power": "8", "wind_speed": "7"}
    content = "13;3;2024;12;59;56;7.25;1500\n13;3;2024;13;29;56;8;2250\n"
    assert_tidy(read(content, columns=columns, units={"power": "kW"}, stamps="end"))


def test_flags_map_unusual_names_in_another_script(read):
    content = "Время,Мощность,V1,Temp\n2024-03-13 12:30,1.5,7.25,1\n2024-03-13 13:00,2.25,8,1\n".encode("cp1251")
    assert_tidy(
        read(content, encoding="cp1251", columns={"power": "мощность", "wind_speed": "v1", "temperature": "none"})
    )


def test_the_highest_anemometer_is_the_wind_speed(read):
    readings = read(hourly("time,Spd40m,Spd80mN,Spd80mS,Spd80mNStd,T2m", ["4,8,7,1,15"]), needed="wind_speed")
    assert readings.columns == {"wind_speed_40m": 4, "wind_speed": 8, "temperature": 15}


def test_a_few_cells_of_text_are_missing_and_reported(read, notes):
    readings = read(hourly("time,power,speed", ["1,5", "I/O Timeout,5", "#N/A,5", ",5", "\uff12,5", "\u22120.5,5"]))
    assert_array_equal(readings.column("power"), [1, np.nan, np.nan, np.nan, 2, -0.5])
    assert '  took 1 cell as missing (line 3: "I/O Timeout" in "power" is not a number)' in notes


def test_shares_of_capacity_taken_for_megawatts_get_a_warning(read, notes):
    read(hourly("time,power", [0.2, 0.9] * 200))
    assert "never reaches more than 9% of 10 MW" in notes[-1]
    read(hourly("time,power (MW)", [0.2, 0.9] * 200))
    assert "never reaches a quarter of 10 MW" in notes[-1]


def test_a_setpoint_without_a_unit_is_in_the_powers(read):
    assert read(hourly("time,power (kW),setpoint", ["500,2000"])).columns == {"power": 0.5, "setpoint": 2}


def test_a_sentinel_in_kilowatts_is_still_a_sentinel(read):
    assert read(hourly("time,power (kW)", [-999, 500])).column("power").tolist() == [-999, 0.5]


def test_a_flag_or_limit_that_is_blank_when_off_is_not_carried_on(read):
    readings = read(hourly("time,power,curtailed,setpoint", ["1,yes,4", "1,yes,4", "1,yes,4", "1,,"]))
    assert readings.column("curtailed").tolist() == [1, 1, 1, 0]
    assert readings.column("setpoint").tolist() == [4, 4, 4, 10]


def test_a_mistyped_turbine_and_a_total_are_not_more_turbines(read, notes):
    rows = [f"{format_time(T0 + i * HOUR)},{name},1" for i in range(10) for name in ("T1", "T2", "Total")]
    rows[0], rows[4] = rows[0].replace("T1,", "T!,"), rows[4].replace("T2,", "t2 ,")
    names, counts = np.unique(read("\n".join(["time,turbine,power", *rows])).turbines, return_counts=True)
    assert dict(zip(names, counts, strict=True)) == {"": 10, "T1": 9, "T2": 10}
    assert any('seldom named: "T!"' in note for note in notes)


@pytest.mark.parametrize(
    ("stamp", "flag"), [("1970-01-01", "impossible"), ("2099-01-01", "future"), ("2004-03-13", "impossible")]
)
def test_one_reading_stamped_decades_away_is_left_out_and_counted(path, stamp, flag):
    path.write_text(hourly("time,power", range(11)) + f"{stamp},1\n")
    readings, left_out, _ = read_readings(path, Hints(), NOW, 10, "power", print)
    assert (np.ptp(readings.times), left_out) == (10 * HOUR, {f"time:{flag}": 1})


REFUSALS = {
    "empty": ("", "it is empty"),
    "only a header": ("time,power\n", "no rows of readings"),
    "no power": (hourly("time,P_out_1", [1]), 'no power column.*"time", "P_out_1".*--column power='),
    "no header": ("13;3;2024;12;30;1.5\n", "It has no header.*--column time=1-6"),
    "two powers": (hourly("time,Active power,Output", ["1,2"]), "could each be power.*--column power=2"),
    "kW taken for MW": (hourly("time,power", [5200, 8100]), "capacity of 10 MW.*--unit power=kW"),
    "W taken for MW": (hourly("time,power", [5.2e6, 8.1e6]), "--unit power=W"),
    "MW taken for kW": (hourly("time,power (kW)", range(1, 11)) + "2024-03-15,5\n", "next to nothing.*--unit power=MW"),
    "too small a capacity": (hourly("time,power", [25, 30]), "Correct the capacity"),
    "km/h taken for m/s": (hourly("time,power,wind speed", ["1,28"] * 200), "--unit wind_speed=km/h"),
    "horsepower": (hourly("time,Production (hp)", [500]), '"hp", which is not a unit of power'),
    "day or month": ("time,power\n03/04/2024 10:00,1\n", "--date-order dmy or --date-order mdy"),
    "decimals or thousands": ("time;power\n2024-03-13;1.500\n", "--decimal point or --decimal comma"),
    "both marks": ("time;power\n2024-03-13;1.5\n2024-03-14;2,5\n", "mixes decimal marks"),
    "decimal commas among commas": (hourly("time,power", ["1,5"]), "line 2 has 3 cells where the table has 2"),
    "text for numbers": (hourly("time,speed,power", ["1,high"] * 9), 'line 2: "high" in "power" is not a number'),
    "unknown units in cells": (hourly("time,power", ["3.5 hp"]), '"3.5 hp" in "power" is not a number'),
    "text for times": ("time,power\n" + "noon,1\n" * 9, 'line 2: "noon" in "time" is not a time'),
    "unnamed turbines": ("time,unit,power\n" + "".join(f"2024-03-13,u{i},0.{i}\n" for i in range(9)), "turbine=HEADER"),
    "a vague zone": ("Time (CET),power\n2024-03-13 12:30,1\n", '"CET".*--timezone'),
    "all in the future": ("time,power\n2099-01-01,1\n", "between 1980 and now"),
    "forty years": ("time,power\n1984-01-01,1\n2024-01-01,1\n", "over 30 years"),
    "an open quote": (hourly("time,power", ['"1', *range(9)]), "line 2: a quotation mark is never closed"),
    "an endless line": (TIDY + "," * 2**21, "line 4 is over 1 MB"),
    "a picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
    "gzip cut short": (gzip.compress(TIDY.encode())[:-9], "damaged or cut short"),
    "a workbook cut short": (workbook(data=SHEET)[:900], "not a readable xlsx"),
    "an old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as xlsx"),
    "two tables": (workbook(north=SHEET, south=SHEET), '"north", "south".*--sheet'),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_a_refusal_names_the_file_the_cause_and_the_cure(read, case):
    content, message = REFUSALS[case]
    with pytest.raises(WindechoError, match=f"farm.csv: .*{message}"):
        read(content)


def test_flags_settle_what_is_ambiguous(read):
    readings = read("time;power\n03/04/2024 10:00;1.500\n", 2000, date_order="mdy", decimal="comma")
    assert (readings.times, readings.column("power")) == (parse_time("2024-03-04T10:00"), 1500)
    assert_tidy(read(workbook(north=[[1, 2]] * 3, south=SHEET), sheet="south"))


def test_the_size_limit_holds_after_decompression(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 2**20)
    large, zipped = TIDY.encode() * 20_000, io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", large)
    for content in (large, gzip.compress(large), zipped.getvalue()):
        with pytest.raises(WindechoError, match="over 1 MB uncompressed"):
            read(content)


def test_a_header_cannot_drive_the_terminal(read, notes):
    read(hourly("time,power,\x1b[2Jgone", ["1,1"]))
    assert notes[-1] == '  not used: "?[2Jgone"'


def test_weather_runs_keep_their_times_of_issue(path):
    path.write_text("Run;Valid time;wind_speed_100m (km/h);Dir 100m\n13.03.2024 12:30;13.03.2024 13:30;36;-999\n")
    weather = read_weather(path, Hints(), NOW, print)
    assert (weather.issued, weather.times) == (T0, T0 + HOUR)
    assert weather.columns == {"wind_speed": 10, "wind_direction": -999}


def test_weather_without_times_of_issue_is_refused(path):
    path.write_text(hourly("time,wind_speed", [5]))
    with pytest.raises(WindechoError, match=r"--column weather\.issued="):
        read_weather(path, Hints(), NOW, print)


def test_power_is_held_against_the_capacity_of_its_time(tmp_path):
    path = tmp_path / "grown.csv"
    path.write_text(hourly("time,power", ["5"] * 10 + ["11"] * 10))
    assert len(read_readings(path, Hints(), NOW, 6, "power", print, ((T0 + 10 * HOUR, 12),))[0]) == 20
    with pytest.raises(WindechoError, match="reaches 11 MW, more than the capacity of 6 MW"):
        read_readings(path, Hints(), NOW, 6, "power", print, ((T0 + 15 * HOUR, 12),))


def test_end_stamps_follow_a_logger_whose_rate_changed(read):
    starts = [*range(T0, T0 + 5 * HOUR, 600), *range(T0 + 5 * HOUR, T0 + 5 * HOUR + 1200, 60)]
    ends = [*starts[1:], starts[-1] + 60]
    text = "\n".join(["time,power", *(f"{format_time(end)},1" for end in ends)])
    assert read(text, stamps="end").times.tolist() == starts
