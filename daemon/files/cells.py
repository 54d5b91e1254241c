"""A file's bytes as rows of text cells, whatever its compression, encoding and separator."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import IO, Any, TypeAlias

from daemon.files.messages import FileError, listed, quoted

MAX_BYTES = 256 * 2**20  # also after decompression
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2000
MAX_LINE = 2**20
HEAD = 300  # the rows from which the separator and the header are found
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

Row: TypeAlias = tuple[int, list[str]]  # the line's number, and its cells


@dataclass(frozen=True)
class Cells:
    rows: Iterator[Row]  # without the empty ones
    separator: str | None  # None in a workbook
    form: str  # for the user, such as "utf-8, commas"
    ends_mid_line: bool = False


def read_cells(path: Path, encoding: str | None = None, sheet: str | None = None) -> Cells:
    content = _read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError("this is an old or password-protected Excel workbook. Save it as xlsx or CSV")
    text, encoding = _decode(content, encoding)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise _too_many_rows()
    separator = _separator(text)
    form = f"{encoding}, {SEPARATORS[separator]}"
    return Cells(_text_rows(text, separator), separator, form, not text.endswith(("\n", "\r")))


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = _limited(file)
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as unpacked:
                content = _limited(unpacked)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise FileError("this gzip file is damaged or cut short. Copy or compress it again") from None
    except OSError as error:
        raise FileError(f"cannot be read: {error.strerror}. Check the path") from None
    return content


def _limited(file: IO[bytes] | gzip.GzipFile) -> bytes:
    content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise _too_large()
    return content


def _too_large() -> FileError:
    return FileError(f"it holds over {MAX_BYTES // 2**20} MB uncompressed. Split it, or export 10-minute means")


def _too_many_rows() -> FileError:
    return FileError(f"it has over {MAX_ROWS:,} rows. Split it, or export 10-minute means")


def _decode(content: bytes, stated: str | None) -> tuple[str, str]:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), stated)
    start = content[:2000]
    if not encoding and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise FileError(f"unknown encoding {quoted(str(stated))}. Give --encoding a name such as cp1252") from None
    except UnicodeError:
        if encoding:
            raise FileError(
                f"it is not {encoding} text. Name its encoding with --encoding, or save it as CSV"
            ) from None
        # Digits and separators are the same in every code page, so a wrong guess can only garble a name.
        text, encoding = content.decode("cp1252", "replace"), "cp1252 assumed"
    text = text.replace("\ufeff", "").rstrip("\0\x1a")  # loggers pad with these
    if "\0" in text[:2000]:
        raise FileError("this is not a text file or a workbook. Save it as CSV or xlsx")
    return text, encoding or "utf-8"


def _lines(text: str) -> Iterator[str]:
    for number, line in enumerate(re.finditer(r"[^\r\n]*(?:\r\n?|\n|$)", text), 1):
        if line.end() - line.start() > MAX_LINE:
            raise FileError(f"line {number} is over 1 MB long. Save the file as CSV, with a row for each time")
        yield line[0]


def _separator(text: str) -> str:
    """The one that cuts most lines into the same number of cells. A comma may be a decimal mark, so it comes late."""
    lines = [line for line in islice(_lines(text), HEAD) if line.strip()]
    if not lines:
        raise FileError("it is empty. Export it again")
    if (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.I)) and declared[1] in SEPARATORS:
        return declared[1]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in lines]
    agreeing = {}
    for separator in "\t;|,":
        counts = Counter(count for line in unquoted if (count := line.count(separator)))
        agreeing[separator] = max(counts.values(), default=0)
    most = max(agreeing.values())
    if most == 0 or (most <= 2 and len(lines) > 20):
        return " "
    return next(separator for separator, count in agreeing.items() if count >= 0.7 * most)


def _text_rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            if reader.line_num - line > 5:  # a header may wrap, but this would swallow readings
                raise FileError(f"line {line + 1}: a quotation mark is never closed. Remove it")
            if len(cells) > MAX_COLUMNS:
                raise FileError(f"line {line + 1} has over {MAX_COLUMNS:,} columns. Export only those needed")
            if "".join(cells).strip():
                yield line + 1, cells
            line = reader.line_num
    except csv.Error:
        raise FileError(f"line {line + 1}: a cell never ends. Look for a stray quotation mark") from None


def _workbook(content: bytes, name: str | None) -> Cells:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise _too_large()
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {s.title: s for s in book.worksheets if s.title == name or s.sheet_state == "visible"}
            if name and name not in sheets:
                raise FileError(f"it has no sheet {quoted(name)}. Give --sheet one of: {listed(sheets)}")
            tables = [name] if name else [title for title, sheet in sheets.items() if _holds_numbers(sheet)]
            if len(tables) > 1:
                raise FileError(f"several sheets hold tables: {listed(tables)}. Choose one with --sheet")
            title = (tables or list(sheets))[0]
            return Cells(iter(list(_sheet_rows(sheets[title]))), None, f"sheet {quoted(title)}")
    except FileError:
        raise
    except Exception:  # a damaged workbook raises whatever its zip or XML layer meets
        raise FileError("this is a zip file, but not a readable xlsx workbook. Unpack it, or save it as CSV") from None


def _holds_numbers(sheet: Any) -> bool:
    """Tells a table from a cover sheet or notes."""
    rows = islice(_sheet_rows(sheet), HEAD)
    return sum(sum(cell[:1].isdigit() for cell in cells) >= 2 for _, cells in rows) >= 2


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state the wrong size
    size = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        size += len(values)
        if line > MAX_ROWS or size > MAX_BYTES // 8:
            raise _too_many_rows() if line > MAX_ROWS else _too_large()
        if any(value is not None for value in values):
            yield line, [_cell_text(value) for value in values[:MAX_COLUMNS]]


def _cell_text(value: object) -> str:
    if isinstance(value, datetime):  # a bare date stays bare, as its time may be in the next column
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value)
