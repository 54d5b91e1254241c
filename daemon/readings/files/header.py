"""Finds a table's header among the title rows, and what the rows around it say about each column."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from daemon.readings.files.messages import FileError, listed, quoted
from daemon.readings.files.nrg import describe_channel
from daemon.readings.files.numbers import is_number, plain, split_unit
from daemon.readings.files.stamps import is_stamp
from daemon.readings.files.time_names import time_name
from daemon.readings.mapping import vocabulary
from daemon.readings.mapping.names import parse_name, word_set, words
from forecasting.readings.quantities import unit_named

_HEIGHT_ROW = re.compile(r"height|h(ö|oe?)he|hauteur|altura|altezza|hoogte|level|高度|^z\b", re.I)
_HEIGHT = re.compile(r"([0-9]{1,3})(?:[.,][0-9]+)? ?(m?)")


@dataclass(frozen=True)
class Heading:
    text: str = ""  # as written
    name: str = ""  # the same, unless a logger's code had to be put into words
    unit: str | None = None  # from outside `name`, such as a row of units
    height: int | None = None  # m, likewise


@dataclass(frozen=True)
class Header:
    titles: list[list[str]]  # the rows above it
    names: list[str]  # empty if there is no header
    headings: list[Heading]  # one for each column, even then
    first_row: int  # where the readings start in the rows given
    under: list[list[str]] = field(default_factory=list)  # the rows between it and the readings

    def label(self, *places: int) -> str:
        """For messages. Places count from 0."""
        return " + ".join(quoted(self.headings[p].text) if self.headings[p].text else f"column {p + 1}" for p in places)

    def summary(self) -> str:
        return f"Its columns are {listed(self.names)}" if self.names else "It has no header"

    def places(self, name: str, text: str, several: bool = False, flag: str = "") -> tuple[int, ...]:
        """The columns that `--column name=text` means."""
        headers, width = [folded(header) for header in self.names], len(self.headings)
        without_units = [re.sub(r" ?[(\[].*", "", header) for header in headers]
        several = several and folded(text) not in headers
        places = []
        for part in map(folded, text.split(",") if several else [text]):
            numbers = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part)
            first, last = (int(numbers[1]), int(numbers[2] or numbers[1])) if numbers else (0, 0)
            matches = [i for i, header in enumerate(headers) if header == part]
            if matches := matches or [i for i, header in enumerate(without_units) if header == part]:
                if len(matches) > 1:
                    raise FileError(
                        f"several columns are named {quoted(part)}. Use a number: --column {name}={matches[0] + 1}"
                    )
                places += matches
            elif numbers and 1 <= first <= last <= width and (several or not numbers[2]):
                places += range(first - 1, last)
            else:
                raise FileError(
                    f"{flag or f'--column {name}'}: there is no column {quoted(part)}. Give a number from 1 to {width}"
                    + (f", or one of: {listed(self.names)}" if self.names else "")
                )
        return tuple(places)


def find_header(rows: list[list[str]], mapped: Iterable[str]) -> Header:
    """`rows` are the first of a file. The header is told by its names: times, readings, and those the user `mapped`."""
    wanted = {folded(text) for text in mapped}
    top = _header_row(rows, lambda cell: is_reading(cell) or _names_time(cell) or folded(cell) in wanted)
    if top is None:
        first = _first_data(rows, 0, 2)
        return Header(rows[:first], [], [Heading()] * len(rows[first]), first)
    names, titles = rows[top], rows[:top]
    heights = next((i for i in range(top + 1, min(top + 4, len(rows))) if _holds_heights(rows[i], names)), None)
    first = _first_data(rows, (heights or top) + 1, 1)
    under = [rows[i] for i in range(top + 1, first) if i != heights]
    over = [row for row in titles[-1:] if all(unit_named(cell.strip("()[] ")) for cell in row if cell)]
    if _has_row_names(names, [row for row in rows[first:] if _is_data(row, 2)]):
        names, under, over = ["", *names], [["", *row] for row in under], []
    headings = []
    for place in range(max(len(names), len(rows[first]))):
        text, height = _cell(names, place), _HEIGHT.fullmatch(_cell(rows[heights], place)) if heights else None
        described = text, _unit(place, under, over), int(height[1]) if height else None
        headings.append(Heading(text, *(describe_channel(text, titles) or described)))
    return Header(titles, names, headings, first, under)


def is_called(header: str, names: str) -> bool:
    """Whether the header is one of `names`, which is a list from the vocabulary."""
    return "".join(words(header)) in word_set(names)


def is_reading(header: str) -> bool:
    name = parse_name(header)
    return (
        name.exact
        or bool(name.meaning and name.unit and not unit_named(header))
        or is_called(header, vocabulary.TURBINE_COLUMNS)
    )


def folded(text: str) -> str:
    return " ".join(plain(text).casefold().split())


def _cell(row: list[str], place: int) -> str:
    return row[place] if place < len(row) else ""


def _names_time(cell: str) -> bool:
    # A cell that names a zone is more often in a title than in the header.
    return time_name(cell).role not in (None, "zone")


def _is_data(row: list[str], least: int) -> bool:
    values = sum(is_number(split_unit(cell)[0]) or is_stamp(cell) for cell in row)
    return values >= least and not row[0].startswith("#")


def _first_data(rows: list[list[str]], start: int, least: int) -> int:
    first = next((i for i in range(start, len(rows)) if _is_data(rows[i], least)), None)
    if first is None:
        raise FileError("it has no rows of readings, each with a time and a number. Check the export")
    return first


def _unit(place: int, under: list[list[str]], over: list[list[str]]) -> str | None:
    """A column's unit: a known one in the rows next to the header, or else whatever text is right under the header."""
    cells = [_cell(row, place).strip("()[] ") for row in under + over]
    return next((cell for cell in cells if unit_named(cell)), cells[0] or None if under else None)


def _header_row(rows: list[list[str]], is_known: Callable[[str], bool]) -> int | None:
    """The row that names the most columns; failing that, a row of text just above the readings."""
    data: list[bool] = []
    while len(data) < len(rows) and data[-21:] != [True] * 21:
        data.append(_is_data(rows[len(data)], 2))
    # A title may hold a date and a number too, but seldom three in a row.
    starts = [i for i in range(len(data)) if all(data[i : i + 3])] or [i for i, is_data in enumerate(data) if is_data]
    first = starts[0] if starts else 0
    filled = [sum(map(bool, row)) for row in rows[: len(data)]]
    ranks = {}
    for i, row in enumerate(rows[: len(data)]):
        is_text = not any(map(is_stamp, row)) and 2 * sum(map(is_number, row)) < filled[i] and len(row) > 1
        if is_text and (score := sum(map(is_known, row))):
            is_title = score == 1 and (2 * filled[i] <= filled[first] or row[0].endswith(":"))  # "Start date:"
            ranks[i] = (not is_title, score)
    best = max(ranks, key=ranks.__getitem__, default=None)
    if best is not None and ranks[best][0]:
        return best
    full = [i for i in range(first) if filled[i] >= filled[first] and not data[i]]
    return next((i for i in full if not rows[i][0].endswith(":")), full[0] if full and best is None else best)


def _holds_heights(row: list[str], names: list[str]) -> bool:
    """Whether a row under the header gives heights. Bare numbers count only if they tell equal names apart."""
    heights = [_HEIGHT.fullmatch(cell) for cell in row[1:] if cell]
    if not heights or not all(heights):
        return False
    repeated = len(set(filter(None, names))) < sum(map(bool, names))
    return bool(_HEIGHT_ROW.search(row[0])) or (not row[0] and (repeated or all(h and h[2] for h in heights)))


def _has_row_names(names: list[str], rows: list[list[str]]) -> bool:
    """Whether rows start with R's row names, which have no header. Decimal commas also make rows longer than it."""
    if not rows or any(len(row) != len(names) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    if len({row[0] for row in rows}) < len(rows):
        return False
    roles, sample = [time_name(name).role for name in names], rows[0]
    for place, role in enumerate(roles):
        if role in ("time", "date", "issued") and (is_stamp(sample[place]) or is_stamp(sample[place + 1])):
            return not is_stamp(sample[place])
    if not any("." in cell and is_number(cell) for row in rows for cell in row[1:]):
        return False
    if is_stamp(sample[0]):
        return is_reading(names[0]) and not any(roles)
    return [row[0] for row in rows] == [str(number + 1) for number in range(len(rows))] and (
        is_stamp(sample[1]) or roles[0] is not None
    )
