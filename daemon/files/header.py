"""Finds a table's header among the title rows, and the column that holds each reading."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from daemon.files.cells import Row
from daemon.files.messages import FileError, listed, quoted
from daemon.files.names import Name, parse_name
from daemon.files.numbers import is_number, plain
from daemon.files.stamps import MIDNIGHT, is_clock, is_stamp
from forecasting.readings.quantities import QUANTITIES, kind_of, unit_named

_PARTS = ("year", "month", "day", "hour", "minute", "second")


@dataclass(frozen=True)
class Column:
    places: tuple[int, ...]  # from 0; a time may be in several
    label: str  # for messages
    unit: str | None = None  # as the file states it


@dataclass(frozen=True)
class Header:
    titles: str  # the text above the table
    names: list[str]  # empty if there is no header
    first_row: int  # where the readings start in the rows given
    columns: dict[str, Column]  # by tidy name, with "time", "issued" and "turbine"


def find_header(head: Sequence[Row], mapping: Mapping[str, str]) -> Header:
    """`mapping` is from tidy name to header or column number; "none" leaves a reading out."""
    rows = [[cell.strip() for cell in cells] for _, cells in head]
    top = _header_row(rows, mapping)
    below = 0 if top is None else top + 1
    first = next((i for i in range(below, len(rows)) if _is_data(rows[i], 2 if top is None else 1)), None)
    if first is None:
        raise FileError("it has no rows of readings, each with a time and a number. Check the export")
    headers = [] if top is None else rows[top]
    width = max(len(headers), len(rows[first]))
    headers = headers and headers + [""] * (width - len(headers))
    names = [parse_name(header) for header in headers] or [Name(None, None, None)] * width
    if top is not None:
        under = rows[below:first]
        over = [row for row in rows[:top][-1:] if all(unit_named(cell.strip("()[] ")) for cell in row if cell)]
        names = [replace(name, unit=name.unit or _unit(i, under, over)) for i, name in enumerate(names)]

    chosen = {name: _places(name, text, headers, width) for name, text in mapping.items() if text.lower() != "none"}
    taken = {place for places in chosen.values() for place in places}
    free = {place: name for place, name in enumerate(names) if place not in taken}
    for meaning in ("issued", "turbine", *QUANTITIES):
        chosen = _recognise(meaning, free, headers, meaning in mapping) | chosen
    chosen = {name: places for name, places in chosen.items() if mapping.get(name, "").lower() != "none"}
    if "time" not in chosen:
        chosen["time"] = _time_places(free, [row + [""] * width for row in rows[first:]], headers)
    columns = {}
    for name, places in sorted(chosen.items(), key=lambda item: item[1]):
        label = " + ".join(quoted(headers[p]) if headers and headers[p] else f"column {p + 1}" for p in places)
        columns[name] = Column(places, label, names[places[-1]].unit)
    titles = "\n".join(" ".join(row) for row in rows[: first if top is None else top])
    return Header(titles, [] if top is None else rows[top], first, columns)


def _is_data(row: list[str], least: int) -> bool:
    values = sum(is_number(cell) or is_stamp(cell) for cell in row)
    return values >= least and not row[0].startswith("#")


def _unit(place: int, under: list[list[str]], over: list[list[str]]) -> str | None:
    """A known unit in the rows next to the header; else whatever is right under it, which may be an unknown one."""
    cells = [row[place].strip("()[] ") if place < len(row) else "" for row in under + over]
    return next((cell for cell in cells if unit_named(cell)), cells[0] or None if under else None)


def _header_row(rows: list[list[str]], mapping: Mapping[str, str]) -> int | None:
    """The row that names the most columns; failing that, a row of text just above the readings."""
    mapped = {_folded(text) for text in mapping.values()}
    best, top, run = 0, None, 0
    for i, row in enumerate(rows):
        run = run + 1 if _is_data(row, 2) else 0
        if run > 20:
            break
        if not any(map(is_stamp, row)) and 2 * sum(map(is_number, row)) < sum(map(bool, row)) and len(row) > 1:
            score = sum(bool(parse_name(cell).meaning) or _folded(cell) in mapped for cell in row)
            if score > best:
                best, top = score, i
    if top is not None:
        return top
    first = next((i for i, row in enumerate(rows) if _is_data(row, 2)), 0)
    full = [i for i in range(first) if sum(map(bool, rows[i])) >= sum(map(bool, rows[first]))]
    return full[0] if full else None


def _folded(text: str) -> str:
    return " ".join(plain(text).casefold().split())


def _places(name: str, text: str, headers: list[str], width: int) -> tuple[int, ...]:
    folded = [_folded(header) for header in headers]
    without_units = [re.sub(r" ?[(\[].*", "", header) for header in folded]
    several = name in ("time", "issued") and _folded(text) not in folded
    places = []
    for part in map(_folded, text.split(",") if several else [text]):
        numbers = re.fullmatch(r"([0-9]{1,4})(?:-([0-9]{1,4}))?", part)
        if matches := [i for i, h in enumerate(folded) if h == part] or [
            i for i, h in enumerate(without_units) if h == part
        ]:
            if len(matches) > 1:
                raise FileError(f"several columns are named {quoted(part)}. Use a number: --column {name}=2")
            places += matches
        elif numbers and 1 <= int(numbers[1]) <= int(numbers[2] or numbers[1]) <= width and (several or not numbers[2]):
            places += range(int(numbers[1]) - 1, int(numbers[2] or numbers[1]))
        else:
            raise FileError(
                f"--column {name}: there is no column {quoted(part)}. Give a number from 1 to {width}"
                + (f", or one of: {listed(headers)}" if headers else "")
            )
    return tuple(places)


def _recognise(meaning: str, free: dict[int, Name], headers: list[str], mapped: bool) -> dict[str, tuple[int, ...]]:
    """Of sensors at several heights, the highest gets the plain name unless another column has it."""
    found = {place: name.height for place, name in free.items() if name.meaning == meaning}
    plain_ones = [place for place, height in found.items() if height is None]
    plain_ones = [place for place in plain_ones if _folded(headers[place]) == meaning] or plain_ones
    if len(plain_ones) > 1 and not mapped:
        raise FileError(
            f"{listed(headers[place] for place in plain_ones)} could each be {meaning}. "
            f"Choose one by name or number, such as --column {meaning}={plain_ones[0] + 1}"
        )
    by_height = {height: place for place, height in reversed(found.items()) if height is not None}
    if by_height and not plain_ones and not mapped:
        plain_ones = [by_height.pop(max(by_height))]
    columns: dict[str, tuple[int, ...]] = {f"{meaning}_{height}m": (place,) for height, place in by_height.items()}
    return columns | ({meaning: (plain_ones[0],)} if plain_ones else {})


def _time_places(free: dict[int, Name], rows: list[list[str]], headers: list[str]) -> tuple[int, ...]:
    sample = rows[0]
    named = {name.meaning: place for place, name in reversed(free.items())}
    others = [p for p, name in free.items() if name.meaning != "issued" and not kind_of(name.meaning or "")]
    times = [p for p in others if free[p].meaning in ("time", "date", "day")]
    dates = [p for p in times if is_stamp(sample[p])] or [p for p in others if is_stamp(sample[p])]
    if len(dates) > 1:  # of an interval's start and end, or local time and UTC
        better = [p for p in dates if headers and re.search("start|begin|utc", headers[p], re.I)]
        dates = better or [p for p in dates if headers and _folded(headers[p]) == "time"] or dates
    if len(dates) > 1:
        raise FileError(f"several columns hold times. Choose one, such as --column time={dates[0] + 1}")
    clock = [p for p in others if is_clock(sample[p])][:1] or [named[part] for part in _PARTS[3:] if part in named]
    if dates:
        clock = clock or [p for p in times if p != dates[0]][:1]
        timed = any(re.search(r"[0-9]:", MIDNIGHT.sub("", row[dates[0]])) for row in rows)
        return (dates[0],) if timed else (dates[0], *clock)
    if all(part in named for part in _PARTS[:3]):
        return (*(named[part] for part in _PARTS[:3]), *clock)
    if times:
        return (times[0],)
    found = f"Its columns are {listed(headers)}" if headers else "It has no header"
    raise FileError(
        f"no column of times was found. {found}. Name it with --column time=NAME, or give numbers: "
        "--column time=1-6 for day, month, year, hour, minute and second"
    )
