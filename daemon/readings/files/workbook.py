"""An xlsx workbook's table as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from daemon.readings.files import limits
from daemon.readings.files.messages import FileError, listed, quoted

_SAMPLE = 300  # the rows by which a sheet is judged


def workbook_rows(content: bytes, name: str | None) -> tuple[list[tuple[int, list[str]]], str]:
    """The rows with their numbers, and the sheet's title."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.MAX_BYTES:
                raise limits.too_large()
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {s.title: s for s in book.worksheets if s.title == name or s.sheet_state == "visible"}
            if name and name not in sheets:
                raise FileError(f"it has no sheet {quoted(name)}. It has {listed(sheets)}. Choose one with --sheet")
            tables = [name] if name else [title for title, sheet in sheets.items() if _holds_numbers(sheet)]
            if len(tables) > 1:
                raise FileError(f"several sheets hold tables: {listed(tables)}. Choose one with --sheet")
            title = (tables or list(sheets))[0]
            return list(_sheet_rows(sheets[title])), title
    except FileError:
        raise
    except Exception:  # a damaged workbook raises whatever its zip or XML layer meets
        raise FileError("this is a zip file, but not a readable xlsx workbook. Unpack it, or save it as CSV") from None


def _holds_numbers(sheet: Any) -> bool:
    """Tells a table from a cover sheet or notes."""
    rows = islice(_sheet_rows(sheet), _SAMPLE)
    return sum(sum(cell[:1].isdigit() for cell in cells) >= 2 for _, cells in rows) >= 2


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs state the wrong size
    size = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        size += len(values)
        if line > limits.MAX_ROWS or size > limits.MAX_CELLS:
            raise limits.too_many_rows() if line > limits.MAX_ROWS else limits.too_large()
        if any(value is not None for value in values):
            yield line, [_cell_text(value) for value in values[: limits.MAX_COLUMNS]]


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):  # a bare date stays bare, as its time may be in the next column
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, timedelta):  # as a clock that reaches 24:00 is kept
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
