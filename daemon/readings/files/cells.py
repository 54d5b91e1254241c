"""A file's bytes as rows of text cells, whatever its container, compression and separator."""

import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, TypeAlias

from daemon.readings.files import limits
from daemon.readings.files.encodings import ASSUMED, decode, encoding_advice
from daemon.readings.files.messages import FileError, quoted
from daemon.readings.files.parquet import parquet_rows
from daemon.readings.files.workbook import workbook_rows

HEAD = 1000  # the rows from which the separator and the header are found; a mast's list of sensors takes hundreds
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "this is an old or password-protected Excel workbook. Save it as xlsx or CSV",
    rb"GRIB...[\1\2]": "this is GRIB, which is not read. Export the farm's grid point as CSV",
    rb"CDF[\1\2\5]|\x89HDF": "this is NetCDF or HDF5, which is not read. Export the farm's place as CSV or Parquet",
}

Row: TypeAlias = tuple[int, list[str]]  # the line's number, and its cells


class JsonError(FileError):
    def __init__(self, text: str) -> None:
        self.from_open_meteo = '"utc_offset_seconds"' in text[:2000]
        cure = (
            "Download it again with &format=csv" if self.from_open_meteo else "Save it as CSV, with a row for each time"
        )
        super().__init__(f"this is JSON, which is not read. {cure}")


@dataclass(frozen=True)
class Cells:
    rows: Iterator[Row]  # without the empty ones
    separator: str | None  # None in a workbook or Parquet
    form: str  # for the user, such as "utf-8, commas"
    ends_mid_line: bool = False
    encoding_advice: str = ""  # if the names look garbled


@dataclass(frozen=True)
class InMemory:
    """A table that stands in for a file."""

    name: str  # for messages
    rows: Callable[[], Iterator[Row]]

    def __str__(self) -> str:
        return self.name


File: TypeAlias = Path | InMemory


def read_cells(path: File, encoding: str | None = None, sheet: str | None = None) -> Cells:
    if isinstance(path, InMemory):
        return Cells(path.rows(), None, "in memory")
    content = _read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        rows, title = workbook_rows(content, sheet)
        return Cells(iter(rows), None, f"sheet {quoted(title)}")
    if re.match(rb"PAR[1E][^ -~\t]", content):  # a header may begin with these letters too
        return Cells(parquet_rows(content), None, "Parquet")
    for start, message in _NOT_READ.items():
        if re.match(start, content, re.S):
            raise FileError(message)
    text, encoding = decode(content, encoding)
    if re.match(r'\s*(\{\s*"|\[\s*[{\[])', text):
        raise JsonError(text)
    if re.match(r"\s*<(\?xml|!doctype|html)", text, re.I):
        raise FileError("this is XML or a web page, which is not read. Save the table as CSV or xlsx")
    if max(text.count("\n"), text.count("\r")) > limits.MAX_ROWS:
        raise limits.too_many_rows()
    separator = _separator(text)
    form, advice = f"{encoding}, {SEPARATORS[separator]}", encoding_advice(content) if encoding == ASSUMED else ""
    return Cells(_text_rows(text, separator), separator, form, not text.endswith(("\n", "\r")), advice)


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
    content = file.read(limits.MAX_BYTES + 1)
    if len(content) > limits.MAX_BYTES:
        raise limits.too_large()
    return content


def _lines(text: str) -> Iterator[str]:
    for number, line in enumerate(re.finditer(r"[^\r\n]*(?:\r\n?|\n|$)", text), 1):
        if line.end() - line.start() > limits.MAX_LINE:
            raise FileError(f"line {number} is over 1 MB long. Save the file as CSV, with a row for each time")
        yield line[0]


def _separator(text: str) -> str:
    """The separator that splits most lines into equally many cells. A comma may be a decimal mark, so comes late."""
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
            if reader.line_num - line > 5:  # a quoted header may span lines, but so many means an unclosed quote
                raise FileError(f"line {line + 1}: a quotation mark is never closed. Remove it")
            if len(cells) > limits.MAX_COLUMNS:
                raise FileError(f"line {line + 1} has over {limits.MAX_COLUMNS:,} columns. Export only those needed")
            if "".join(cells).strip():
                yield line + 1, cells
            line = reader.line_num
    except csv.Error:
        raise FileError(f"line {line + 1}: a cell never ends. Look for a stray quotation mark") from None
