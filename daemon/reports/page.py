"""The parts of a report, and how its figures are worded."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from forecasting.arrays import Integers
from forecasting.series import Series

ABSENT = "-"


@dataclass(frozen=True)
class ReportTable:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the first ones, which are aligned left
    strong_row: int | None = None


@dataclass(frozen=True)
class Section:
    heading: str
    text: str
    charts: Sequence[Markup] = ()  # side by side
    table: ReportTable | None = None
    note: str = ""


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    headline: str
    findings: Sequence[str]
    figures: Sequence[tuple[str, str]]  # (value, what it is)
    sections: Sequence[Section]
    timezone: str = "UTC"

    def conclusion(self) -> str:
        return "\n- ".join([self.headline, *self.findings])

    def html(self) -> str:
        templates = Environment(
            loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
        )
        return templates.get_template("report.html").render(report=self, version=version("windecho"))


def site_name(readings: Path) -> str:
    """The file's name, or its folder's if the file is just called readings."""
    return readings.absolute().parent.name if readings.name.startswith("readings.") else readings.name


def percent(ratio: float, digits: int = 1, sign: str = "") -> str:
    return number(100 * ratio, digits, sign) + "%" if math.isfinite(ratio) else ABSENT


def number(value: float, digits: int = 2, sign: str = "") -> str:
    return f"{value:{sign}z,.{digits}f}" if math.isfinite(value) else ABSENT


def date(time: int) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%d %b %Y}".lstrip("0")


def period(times: Integers) -> str:
    return f"{date(times[0])} to {date(times[-1])}"


def duration(seconds: int) -> str:
    return f"{seconds // 60} min" if seconds < 3600 else f"{round(seconds / 3600, 2):g} h"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def quantity(series: Series) -> str:
    return series.target.replace("_", " ")


def yardstick(series: Series) -> str:
    """Names what errors are a share of: the capacity, or the mean speed."""
    return "capacity" if series.target == "power" else "the mean speed"
