"""Runs `windecho backtest` on a case, as a user would."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from benchmarks.accuracy.cases import Case, read_table


def arguments(case: Case, cores: int = 1) -> list[str]:
    """All but --out."""
    words = ["backtest", f"{case.folder / 'readings.csv'}", f"--target={case.target}", f"--step={case.minutes}min"]
    words += [f"--from={case.start}", f"--cores={cores}"]
    if case.capacity:
        words.append(f"--capacity={case.capacity}")
    if case.weather:
        words.append(f"--weather={case.folder / 'weather.csv'}")
    if case.own_forecast:
        words.append(f"--outside=vendor={case.folder / 'vendor.csv'}")
    if case.midnight_only:
        words.append("--issue-every=24h")
    if case.sale:
        return [*words, f"--horizon={case.sale.notice + 24}h", f"--to={case.last_issue:%FT%R}", "--issue-every=1h"]
    return [*words, "--horizon=24h"]


def run_command(case: Case, out: Path) -> None:
    command = Path(sys.executable).with_name("windecho")
    subprocess.run([command, *arguments(case), f"--out={out}"], check=True, stdout=subprocess.DEVNULL)


def output_folder(case: Case, keep: Path) -> Path:
    return keep / case.name / "windecho"


def fill(case: Case, keep: Path, run: Callable[[Case, Path], None] = run_command) -> None:
    """Runs the backtest. The output takes its place in `keep` only once it is whole."""
    folder = output_folder(case, keep)
    folder.parent.mkdir(parents=True, exist_ok=True)
    run(case, unfinished := folder.with_suffix(".part"))
    shutil.rmtree(folder, ignore_errors=True)
    unfinished.rename(folder)


def backtest_forecasts(case: Case, keep: Path) -> pd.DataFrame:
    if not output_folder(case, keep).exists():
        fill(case, keep)
    return read_table(output_folder(case, keep) / "forecasts.csv")


def longest_first(cases: list[Case]) -> list[Case]:
    """So that no core is left alone with a long one at the end. Weather about doubles the work."""
    return sorted(cases, key=lambda case: (case.first_issue - case.last_issue) / case.step * (1 + case.weather))
