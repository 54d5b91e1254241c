"""A sheet of blocks and one about the day."""

from io import BytesIO

from openpyxl import Workbook
from openpyxl.styles import Font

from daemon.market.formats.day_schedule import COLUMNS, DaySchedule

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def content(day: DaySchedule) -> bytes:
    """Times are text, since a spreadsheet's own have no offset, and one hour a year comes twice."""
    book, summary = Workbook(), day.summary()
    blocks, about = book.worksheets[0], book.create_sheet("Day")
    blocks.title, blocks.freeze_panes = "Schedule", "A2"
    for row in (COLUMNS, *(row.values() for row in day.rows())):
        blocks.append(list(row))
    for name in ("site", "day", "timezone", "as_of"):
        about.append([name, summary[name]])
    about["B1"].data_type = "s"  # a name that starts with = is no formula
    about.append(["bid", day.bid])
    about.append(["units", "power and its quantiles in MW, energy in MWh"])
    for name, value in summary["energy"].items():
        about.append([f"energy, {name}", value])
    for note in day.notes:
        about.append(["note", note])
    for cell in (*blocks[1], *about["A"]):
        cell.font = Font(bold=True)
    for sheet, columns in ((blocks, "ABMN"), (about, "AB")):
        for column in columns:
            sheet.column_dimensions[column].width = 26
    book.save(file := BytesIO())
    return file.getvalue()
