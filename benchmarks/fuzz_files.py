"""Damages small files at random and reads them. Anything but readings or a clear refusal is a fault, and is saved.

python -m benchmarks.fuzz_files [--files 50000] [--seed 0] [--out fuzz-faults]
"""

import argparse
import gzip
import io
import random
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from daemon.readings.files.file_reader import read_readings, read_weather
from daemon.readings.files.hints import Hints
from forecasting.durations import HOUR, parse_time
from forecasting.errors import WindechoError
from forecasting.readings import Layout, to_grid
from forecasting.readings.screen import learn_baseline, screen
from forecasting.series import Series

NOW, SERIES, SLOW = parse_time("2025-01-01"), Series(capacity=10, step=HOUR), 2.0
TABLES = [
    ("time,power,wind_speed,wind_direction", "2024-10-27T0{i}:00:00Z,{i}.5,7.{i},35{i}"),
    ("Farm\n\nDatum;Uhrzeit;Turbine;Leistung (kW);curtailed", "27.10.2024;0{i}:30;T{j};1.20{i},5;no"),
    ("TOA5,x\nTimestamp\tSpd80m\tT2m\tpower\tsetpoint\nTS\tkm/h\tC\tMW\t", "3/31/24 {i}:10 AM\t2{i}\t-1\t{i}\t9"),
    ("issued,time,wind_speed_100m,power", "2024-03-01 06:00+01:00,17092{i}0000,{i},1"),
    ("Day Month Year Hour P_avg Ws", "13 3 2024 {i} 2.{i} 8"),
    ("Date,Settlement period,Time zone,power", "2024-10-27,4{i},BST,{i}.5 kW"),
    ("MTU,power", "1,27.10.2024 0{i}:00 - 27.10.2024 0{i}:30 (CET/CEST),{i}"),
    ("Date,HE,speed,speed\nheight,,10,80", "2024-03-31,2{i},5,{i}"),
    ("issued,lead,wind_speed", "2024030106,{i},{i}"),
    ("time,tag,value,unit,quality", "2024-03-01T0{i}:00Z,T{j}.Power,{i}00,kW,Good"),
    (",T1,T2,T3,\ntime,Power kW,Power kW,Power kW,Dir", "2024-03-01T0{i}:00Z,-{i}00,-65500,,SSW"),
    ("Interval end,Energy (kWh),u100,v100", "2024-03-01T0{i}:00Z,100{i}000,-{i},3"),
    ("time,T1 power (%),T2 power (%),setpoint (%)", "2024-03-01T0{i}:0{i}Z,{i}0,0,100"),
    ("", "13;3;2024;{i};29;56;{i}.25;-999"),
]
PIECES = [
    *(
        ",",
        ";",
        "\t",
        " ",
        "\n",
        "\r",
        '"',
        "#",
        "-",
        ".",
        ":",
        "/",
        "(",
        ")",
        "[",
        "\0",
        "\ufeff",
        "\xa0",
        "²",
        "٣",
        "ß",
    ),
    *(
        "1e999",
        "-inf",
        "nan",
        "0",
        "00",
        "24:00",
        "9999",
        "0001-01-01",
        "9999-12-31",
        "1970-01-01",
        "+19:59",
        "9" * 400,
    ),
    *("=1+1", "sep=;\n", "time", "power", "turbine", "(UTC+99)", "(../x)", "Time zone: a/", "Mar", "İ", "a" * 5000),
]
HINTS = [
    *[Hints(date_order="dmy"), Hints()] * 3,
    Hints(timezone=ZoneInfo("Europe/Berlin"), stamps="end"),
    Hints(columns={"time": "1-6", "power": "7"}, date_order="dmy"),
    Hints(columns={"time": "2,1", "turbine": "3"}, units={"power": "kW"}, decimal="comma"),
    Hints(power={"on_change": True}),
    Hints(power={"counter": True, "wraps_at": 100}),
]


def damaged(content: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.choice([1, 1, 2, 4, 12])):
        start = chance.randrange(len(content) + 1)
        end = start + chance.choice([0, 0, 0, 1, 1, 1, 2, 2, 10, 60, len(content)])
        piece = chance.choice([chance.choice(PIECES).encode(), chance.randbytes(1), content[start // 2 : start], b""])
        everywhere = chance.random() < 0.15 and 0 < end - start < 3 and len(content) < 5000
        content = content.replace(content[start:end], piece) if everywhere else content[:start] + piece + content[end:]
    return content


def damaged_workbook(text: str, chance: random.Random) -> bytes:
    book, whole, result = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for line in text.splitlines():
        book.worksheets[0].append(line.split(","))
    book.save(whole)
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(result, "w") as target:
        victim = chance.choice([*source.namelist(), *["xl/worksheets/sheet1.xml"] * 9])
        for name in source.namelist():
            target.writestr(name, damaged(source.read(name), chance) if name == victim else source.read(name))
    return result.getvalue()


def random_file(chance: random.Random) -> bytes:
    header, row = chance.choice(TABLES)
    text = "\n".join([header, *(row.format(i=i, j=i % 2) for i in range(chance.choice([1, 3, 10, 10, 10]))), ""])
    if (form := chance.random()) < 0.03:
        return damaged_workbook(text, chance)
    return damaged(
        gzip.compress(text.encode()) if form < 0.06 else text.encode("utf-16" if form < 0.1 else "utf-8"), chance
    )


def outcome(path: Path, hints: Hints) -> str:
    try:
        if b"issued" in path.read_bytes():
            read_weather(path, hints, NOW, len)
            return "read"
        readings = read_readings(path, hints, NOW, SERIES.capacity, None, len).rows
        start, end = (int(time) // HOUR * HOUR for time in (readings.times.min(), readings.times.max() + HOUR))
        steps = to_grid(readings, Layout(HOUR, SERIES.capacity), start, end)
        screened = screen(steps, SERIES, learn_baseline(steps, SERIES))
    except WindechoError:
        return "refused"
    assert not any(np.isinf(values).any() for values in screened.columns.values())
    return "read"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("fuzz-faults"))
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    chance, outcomes = random.Random(arguments.seed), Counter[str]()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "file"
        for number in range(arguments.files):
            path.write_bytes(content := random_file(chance))
            began = time.process_time()
            try:
                result = outcome(path, chance.choice(HINTS))
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                result = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
            result = "slow" if time.process_time() - began > SLOW else result
            if result not in ("read", "refused", *outcomes):
                arguments.out.mkdir(exist_ok=True)
                (arguments.out / str(number)).write_bytes(content)
                print(f"{arguments.out / str(number)}: {result}")
            outcomes[result] += 1
    print(dict(outcomes))
    raise SystemExit(bool(outcomes.keys() - {"read", "refused"}))


if __name__ == "__main__":
    main()
