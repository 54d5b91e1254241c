"""A row for each block, with the day's notes in every row."""

from daemon.market.formats.day_schedule import COLUMNS, DaySchedule
from forecasting.scheduling.schedule import DECIMALS

MEDIA_TYPE = "text/csv; charset=utf-8"


def csv_number(value: float) -> str:
    """Never with an exponent, which some receivers cannot read."""
    return f"{value:z.{DECIMALS}f}".rstrip("0").rstrip(".")


def content(day: DaySchedule) -> bytes:
    note = '"' + " ".join(day.notes) + '"' if day.notes else ""
    lines = [",".join([*COLUMNS, "note"])]
    for row in day.rows():
        lines.append(",".join([*(cell if isinstance(cell, str) else csv_number(cell) for cell in row.values()), note]))
    return "\n".join([*lines, ""]).encode()
