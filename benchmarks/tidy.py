"""Reads the folders of public data that the accuracy benchmarks use."""

import argparse
from pathlib import Path

from daemon.cli.flags import SeriesOptions
from daemon.cli.inputs import Inputs, load

ZONES = range(1, 11)


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--data", type=Path, default=Path("../shared/data"))
    arguments.add_argument("--cores", type=int)
    return arguments


def hourly_farm(folder: Path) -> Inputs:
    """A GEFCom farm: hourly power as a share of capacity, with weather runs."""
    return load(SeriesOptions(readings=folder / "readings.csv", capacity=1, step="1h", weather=folder / "weather.csv"))


def zones(data: Path) -> dict[int, Inputs]:
    return {zone: hourly_farm(data / f"gefcom2014/zone{zone}") for zone in ZONES}
