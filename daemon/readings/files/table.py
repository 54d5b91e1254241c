"""A file as columns of cells under their headings, and its summary. What the columns measure is not decided here."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice

import numpy as np

from daemon.readings.files.cells import HEAD, Cells, File, JsonError, read_cells
from daemon.readings.files.header import find_header, folded
from daemon.readings.files.hints import Hints, Kind
from daemon.readings.files.messages import FileError, counted, listed, quoted
from daemon.readings.files.numbers import decimal_mark, is_number, split_unit
from forecasting.arrays import Integers, Mask
from forecasting.durations import format_time

OPEN_METEO_HAS_NO_RUNS = (
    "An Open-Meteo download is one series that does not say when each value was forecast, so a model trained on it "
    "would look ahead. To get runs, let the daemon fetch them from Open-Meteo (docs/weather.md), or save each "
    "download with a column named issued"
)


class Table:
    """First the header and a sample, by which to choose columns; then `load` reads those of every row.

    Columns are known by their place, from 0. `notes` gathers what was understood and what was left out.
    """

    def __init__(self, cells: Cells, hints: Hints) -> None:
        head = list(islice(cells.rows, HEAD))
        rows = [[cell.strip() for cell in row] for _, row in head]
        self.hints, self.form = hints, cells.form
        self.header = find_header(rows, [*hints.columns.values(), *hints.where])
        width = len(self.header.headings)
        self.sample = [row + [""] * (width - len(row)) for row in rows[self.header.first_row :]]
        self.notes = [f"warning: {cells.encoding_advice}"] if cells.encoding_advice else []
        self.lines: Integers = np.zeros(0, np.int64)
        self.cells: dict[int, list[str]] = {}
        self._source, self._rows = cells, chain(head[self.header.first_row :], cells.rows)

    def load(self, places: Iterable[int]) -> None:
        """Once only. Rows that the hints' `where` does not pick are left out."""
        wanted = {self.header.places("", text, flag="--where")[0]: cells for text, cells in self.hints.where.items()}
        names, kept = self.header.names, {place: list[str]() for place in (*places, *wanted)}
        lines: list[int] = []
        width, needed, short = 0, max(kept) + 1, False
        for line, row in self._rows:
            width = width or max((i + 1 for i, cell in enumerate(names or row) if cell.strip()), default=0)
            if row[0].startswith("#") and not row[0].strip().isupper():  # a comment, not an error such as #N/A
                continue
            if names and row[0].strip() == names[0] and [cell.strip() for cell in row[:width]] == names[:width]:
                continue  # exports joined end to end
            short = len(row) < width
            long = len(row) > max(len(names), width) and "".join(row[max(len(names), width) :]).strip()
            if long or (short and self._source.separator == " " and len(row) > 1):
                raise self._uneven(line, len(row), width)
            row += [""] * (needed - len(row))
            lines.append(line)
            for place, texts in kept.items():
                texts.append(row[place])
        if short and self._source.ends_mid_line:
            self.notes.append(f"left out line {lines.pop()}, which is cut short")
            kept = {place: texts[:-1] for place, texts in kept.items()}
        self.lines, self.cells = np.array(lines, np.int64), kept
        for place, cells in wanted.items():
            self._keep_only(place, cells)

    def decimal_mark(self, places: Iterable[int]) -> str:
        """Of these columns of numbers."""
        usual = "point" if self._source.separator in (",", None) else None
        mark = self.hints.decimal or decimal_mark((self.cells[place] for place in places), usual)
        self.form = self._source.form + ", decimal comma" * (mark == "comma")
        return mark

    def has_numbers(self, place: int) -> bool:
        return any(is_number(split_unit(row[place])[0]) for row in self.sample)

    def texts(self, *places: int) -> list[str]:
        """Each row's cells in these columns, joined."""
        return [" ".join(parts) for parts in zip(*(self.cells[place] for place in places), strict=True)]

    def keep(self, rows: Mask) -> None:
        if not rows.all():
            kept = np.flatnonzero(rows).tolist()
            self.lines = self.lines[rows]
            self.cells = {place: [texts[i] for i in kept] for place, texts in self.cells.items()}

    def rows_at(self, rows: Mask) -> str:
        return f"{counted(int(rows.sum()), 'row')} (first at line {self.lines[rows][0]})"

    def _keep_only(self, place: int, wanted: Collection[str]) -> None:
        spelled, label = {cell: folded(cell) for cell in dict.fromkeys(self.cells[place])}, self.header.label(place)
        for cell in wanted:
            if folded(cell) not in spelled.values():
                raise FileError(f"--where: no row has {quoted(cell)} in {label}. It has: {listed(spelled)}")
        chosen = set(map(folded, wanted))
        self.keep(np.array([spelled[cell] in chosen for cell in self.cells[place]]))
        self.notes.append(f"only the rows with {listed(wanted)} in {label}")

    def _uneven(self, line: int, cells: int, width: int) -> FileError:
        cure = "If cells hold the separator, as a decimal comma does, save the file with semicolons or tabs"
        if self._source.separator not in (",", " "):
            cure = "Give every column a header, and every row the same columns"
        return FileError(
            f"line {line} has {cells} cells where the table has {width}, so its columns cannot be told apart. {cure}"
        )


@contextmanager
def opened(path: File, hints: Hints, kind: Kind = "readings") -> Iterator[Table]:
    """Puts the file's name before any message about it, and its own flags in messages and notes."""
    garbled = ""
    try:
        cells = read_cells(path, hints.encoding, hints.sheet)
        garbled = cells.encoding_advice
        table = Table(cells, hints)
        yield table
        table.notes[:] = [_with_own_flags(line, kind, hints.source) for line in table.notes]
    except FileError as error:
        message = str(error)
        if garbled and "--column" in message:
            message = f"{garbled}. As it is read now, {message}"
        if kind == "weather" and isinstance(error, JsonError) and error.from_open_meteo:
            message = f"this is JSON, which is not read. {OPEN_METEO_HAS_NO_RUNS}"
        raise FileError(f"{path}: {_with_own_flags(message, kind, hints.source)}") from None


def _with_own_flags(message: str, kind: Kind, source: str) -> str:
    """Rewrites the flags that a message suggests, so that they name this source instead of the readings."""
    if kind == "readings":
        return message
    message = re.sub(r"(--column|--unit|--where) ", rf"\1 {source or kind}.", message)
    message = message.replace("--sheet", f"--sheet {source or kind}=SHEET")
    if source:
        message = re.sub(r"(--timezone|--stamps) (?!right)", rf"\1 {source}=", message)
    return re.sub(r"--(timezone|stamps)", rf"--{kind}-\1", message)


def describe(path: File, table: Table, what: str, times: Integers, note: Callable[[str], None]) -> None:
    note(f"{path} ({table.form}): {what} from {format_time(int(times.min()))} to {format_time(int(times.max()))}")
    unused = listed((name for place, name in enumerate(table.header.names) if place not in table.cells), 8)
    for line in table.notes + [f"not used: {unused}"] * bool(unused):
        note(f"  {line}")
