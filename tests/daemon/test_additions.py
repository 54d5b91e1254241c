"""A new format, transport or weather provider is one new file and one line that names it."""

import os
import shutil
import subprocess
from pathlib import Path

import daemon
from forecasting.durations import format_time
from tests.support.project import WINDECHO
from tests.support.schedules import DUE, STANDING, farm

FORMAT = """
MEDIA_TYPE = "text/plain"
def content(day):
    return f"{day.site} {day.day} {len(day.rows())}".encode()
"""
TRANSPORT = """
def check(standing):
    return "the printer has paper"
def send(standing, parcel):
    print(standing.url, parcel.name, parcel.media_type, parcel.content.decode())
"""
PROVIDER = """
import numpy as np
from forecasting.weather import Weather
NAME = "Acme"
def timetable_of(model):
    return None
def current_run(source, horizon, now, can_wait=False):
    times = now // 3600 * 3600 + np.arange(0, horizon, 3600)
    return Weather(np.full(len(times), now), times, {"wind_speed": np.linspace(4, 9, len(times))}).named(source.name)
"""


def add(file, code, before, after):
    file.write_text(code)
    names = file.with_name("__init__.py")
    assert names.read_text().count(before) == 1
    names.write_text(names.read_text().replace(before, after))


def test_one_file_and_one_line_each(tmp_path):
    copy = shutil.copytree(Path(daemon.__file__).parent, tmp_path / "code/daemon")
    add(copy / "market/formats/txt_file.py", FORMAT, 'Literal["', 'Literal["txt", "')
    add(copy / "market/transports/printer.py", TRANSPORT, "BY_SCHEME = {", 'BY_SCHEME = {"lpr": "printer", ')
    add(copy / "weather/providers/acme.py", PROVIDER, 'Literal["', 'Literal["acme", "')
    project = farm(tmp_path / "farm")
    tables = STANDING + 'at = "10:00"\nformat = "txt"\nurl = "lpr://desk"\n'
    project.configure(tables=tables + '[site.weather]\nprovider = "acme"\nlatitude = 1\nlongitude = 2')

    def output(*arguments):
        command = [*WINDECHO, *arguments, "--config", project.config]
        path = {"PYTHONPATH": str(Path(daemon.__file__).parents[1])}
        done = subprocess.run(command, cwd=copy.parent, env=os.environ | path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    checked = output("check")
    assert "the printer has paper" in checked
    assert checked.count("reaches to") == 1
    sent = output("run", "--once", "--now", format_time(DUE))
    assert sent == "lpr://desk a_day-ahead_2024-03-31_1000.txt text/plain a 2024-03-31 92\n"
    assert output("schedule", "--as-of", format_time(DUE), "--format", "txt") == "a 2024-03-31 92"
