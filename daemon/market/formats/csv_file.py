"""A row for each block, with the day's notes in every row."""

from daemon.market.formats.day_schedule import COLUMNS, DaySchedule
from forecasting.scheduling.schedule import DECIMALS

MEDIA_TYPE = "text/csv; charset=utf-8"
_NOTE_PLACE = COLUMNS.index("rests_on") + 1  # a receiver may count columns, so new ones go after it


def csv_number(value: float) -> str:
    """Never with an exponent, which some receivers cannot read."""
    return f"{value:z.{DECIMALS}f}".rstrip("0").rstrip(".")


def content(day: DaySchedule) -> bytes:
    note = '"' + " ".join(day.notes) + '"' if day.notes else ""
    names = [*COLUMNS[:_NOTE_PLACE], "note", *COLUMNS[_NOTE_PLACE:]]
    lines = [",".join(names)]
    for row in day.rows():
        cells = ((row | {"note": note})[name] for name in names)
        lines.append(",".join(cell if isinstance(cell, str) else csv_number(cell) for cell in cells))
    return "\n".join([*lines, ""]).encode()
