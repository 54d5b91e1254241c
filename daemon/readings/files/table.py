"""A file as columns of cells under their headings. What the columns measure is not decided here."""

from collections.abc import Callable, Collection, Iterable
from itertools import chain, islice

import numpy as np

from daemon.readings.files.cells import HEAD, Cells
from daemon.readings.files.header import find_header, folded
from daemon.readings.files.hints import Hints
from daemon.readings.files.messages import FileError, counted, listed, quoted
from daemon.readings.files.numbers import decimal_mark, is_number, split_unit
from forecasting.arrays import Integers, Mask


class Table:
    """First the header and a sample, by which to choose columns; then `load` reads those of every row.

    Columns are known by their place, from 0. `notes` gathers what was understood and what was left out.
    """

    def __init__(self, cells: Cells, hints: Hints, is_reading: Callable[[str], bool]) -> None:
        head = list(islice(cells.rows, HEAD))
        rows = [[cell.strip() for cell in row] for _, row in head]
        self.hints, self.form = hints, cells.form
        self.header = find_header(rows, [*hints.columns.values(), *hints.where], is_reading)
        width = len(self.header.headings)
        self.sample = [row + [""] * (width - len(row)) for row in rows[self.header.first_row :]]
        self.notes = [f"warning: {cells.encoding_advice}"] if cells.encoding_advice else []
        self.lines: Integers = np.zeros(0, np.int64)
        self.cells: dict[int, list[str]] = {}
        self.picked_by: set[int] = set()  # the columns that the hints' `where` names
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
        self.lines, self.cells, self.picked_by = np.array(lines, np.int64), kept, set(wanted)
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
