"""Follows docs/guide.md: runs its commands, adds its settings, and compares the output with what the page shows."""

import re
import shlex
import subprocess
import sys
import zlib
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from forecasting.durations import DAY, HOUR, parse_time
from forecasting.simulation import SimulatedFarm
from tests.support.clock import set_clock
from tests.support.command import windecho
from tests.support.openmeteo import OpenMeteo
from tests.support.servers import ONE_SHARD, free_port, influxd, wait_for

GUIDE = (Path(__file__).parents[2] / "docs/guide.md").read_text("utf-8")
NOW = parse_time("2026-11-24T09:32+01:00")  # the guide is always followed at this time, whatever the real one
TURBINE, ROW = SimulatedFarm(seed=1, capacity=2.0), 600
DAYS = 70  # of readings. Weather from before them would teach nothing, so it is not fetched
RUNS_ON = "windecho run --config windecho.toml"
# `python -c` for the command line on a clock that is argv[1] seconds ahead.
SHIFTED = """
import sys, time
real, shift = time.time, float(sys.argv.pop(1))
time.time, time.time_ns = lambda: real() + shift, lambda: int((real() + shift) * 1e9)
from daemon.cli import main
main()
"""
NUMBER = r"-?\d+(?:[.,]\d+)*"


class FarmWeather(OpenMeteo):
    """Forecasts the simulated farm's wind, with an error of each model's own."""

    def _column(self, name, variable, times, in_ms):
        values, unit = super()._column(name, variable, times, in_ms)
        if not variable.startswith("wind_speed"):
            return values, unit
        true, other = (
            farm.steps(times.start, times.stop, HOUR).column("wind_speed")
            for farm in (TURBINE, SimulatedFarm(seed=zlib.crc32(name.encode())))
        )
        speeds = np.maximum(true + 0.5 * (other - 8), 0) * (0.7 if "_10m" in variable else 1)
        return [None if value is None else round(speed, 2) for value, speed in zip(values, speeds, strict=True)], unit


def scada_rows():
    end = NOW // ROW * ROW
    steps = TURBINE.steps(end - DAYS * DAY, end, ROW)
    scatter = np.random.default_rng(0).normal(1, 0.02, (6, len(steps.times)))
    kw, speeds = np.minimum(steps.column("power") * scatter, 2) * 1000, steps.column("wind_speed") * scatter
    return [
        f"wtg_10min,park=Nordfeld,wtg=WTG0{turbine + 1} P_avg={power:.1f},Ws_avg={speed:.2f} {start}"
        for turbine in range(6)
        for start, power, speed in zip(steps.times.tolist(), kw[turbine], speeds[turbine], strict=True)
    ]


def matches(shown, printed):
    """Numbers and the spacing of columns may differ, and a line `...` stands for any lines."""
    pattern = "".join(r"(?:.*\n)*?" if line == "...\n" else re.escape(line) for line in wording(shown))
    return re.fullmatch(pattern, "".join(wording(printed))) is not None


def wording(text):
    lines = re.sub("─+", "─", re.sub(NUMBER, "0", text)).splitlines()
    return [" ".join(line.split()) + "\n" for line in lines if line.strip()]


@contextmanager
def running_daemon(arguments, shift):
    """Gives its log once the schedule has gone out."""
    log = Path("daemon.log")
    command = [sys.executable, "-c", SHIFTED, str(shift), *arguments]
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            wait_for(lambda: process.poll() is not None or (".csv" in log.read_text() and is_checked()), 60)
            yield log.read_text()
        finally:
            process.terminate()
    assert process.returncode == 0, log.read_text()


def is_checked():
    return "starting" not in windecho("status", "--config", "windecho.toml").out


@pytest.fixture
def farm_database(tmp_path):
    """A server of its own, since the guide names the database."""
    with influxd(tmp_path / "influxd") as server:
        server.query("", f"CREATE DATABASE wind WITH SHARD DURATION {ONE_SHARD}")
        server.write("wind", scada_rows())
        yield server


def test_the_guides_commands_print_what_it_shows(farm_database, tmp_path, monkeypatch):
    shift = set_clock(monkeypatch, NOW)
    monkeypatch.chdir(tmp_path)
    for name in ("WINDECHO_CONFIG", "WINDECHO_TOKEN", "STATE_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)
    config, ran = Path("windecho.toml"), []
    with FarmWeather(NOW) as weather, ExitStack() as background:

        def run(command):
            program, *arguments = shlex.split(command.replace("http://127.0.0.1:8086", farm_database.url))
            if command == RUNS_ON:
                config.write_text(f'{config.read_text()}\n[daemon]\nlisten = "127.0.0.1:{free_port()}"\n')
                return background.enter_context(running_daemon(arguments, shift))
            if program != "windecho":
                return subprocess.run([program, *arguments], capture_output=True, text=True, check=True).stdout
            result = windecho(*arguments)
            assert result.code == 0, (command, result)
            return result.err + result.out

        for kind, block in re.findall(r"```(console|toml)\n(.*?)```", GUIDE, re.DOTALL):
            if kind == "toml":
                block = block.replace("[site.weather]", f'[site.weather]\nurl = "{weather.url}"\nbackfill = "{DAYS}d"')
                config.write_text(f"{config.read_text()}\n{block}")
            for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
                printed = run(command).replace(f"{tmp_path}/", "")
                print(f"$ {command}\n{printed}")  # `pytest -s` gives the text for the page
                assert matches(shown, printed), f"$ {command}\n{printed}"
                ran.append(command.split()[1])

    assert {"init", "readings", "check", "run", "schedule", "status"} <= set(ran)
    assert Path("tomorrow.xlsx").read_bytes().startswith(b"PK")
    (sent,) = Path("schedules").iterdir()
    assert len(sent.read_text().splitlines()) == 1 + 96


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("ok  1,200.5 MWh\nmore\nReady", True),
        ("ok 3 kWh\nReady", False),
        ("ok 3 MWh\nReady\nwarning", False),
        ("Ready", False),
    ],
)
def test_only_numbers_and_trimmed_lines_may_differ(printed, same):
    assert matches("ok 12 MWh\n...\nReady\n", printed) == same
