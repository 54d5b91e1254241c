"""What the readers of all kinds of file share: opening one, the times that can be true, and the summary."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from daemon.readings.files.cells import File, JsonError, read_cells
from daemon.readings.files.hints import Hints, Kind
from daemon.readings.files.messages import FileError, listed
from daemon.readings.files.signals import is_reading
from daemon.readings.files.table import Table
from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, format_time, parse_time
from forecasting.readings.grid import CLOCK_SLACK, MAX_SPAN

EARLIEST = parse_time("1980-01-01")  # a clock that lost its setting restarts before this
OPEN_METEO_HAS_NO_RUNS = (
    "An Open-Meteo download is one series that does not say when each value was forecast, so a model trained on it "
    "would look ahead. To get runs, let the daemon fetch them from Open-Meteo (docs/weather.md), or save each "
    "download with a column named issued"
)


@contextmanager
def opened(path: File, hints: Hints, kind: Kind = "readings") -> Iterator[Table]:
    """Puts the file's name before any message about it, and its own flags in messages and notes."""
    garbled = ""
    try:
        cells = read_cells(path, hints.encoding, hints.sheet)
        garbled = cells.encoding_advice
        table = Table(cells, hints, is_reading)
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


def describe(path: File, table: Table, used: set[int], what: str, times: Integers, note: Callable[[str], None]) -> None:
    note(f"{path} ({table.form}): {what} from {format_time(int(times.min()))} to {format_time(int(times.max()))}")
    used = used | table.picked_by
    unused = listed((name for place, name in enumerate(table.header.names) if place not in used), 8)
    for line in table.notes + [f"not used: {unused}"] * bool(unused):
        note(f"  {line}")


def usable_times(table: Table, times: Floats, now: int) -> tuple[Mask, dict[str, int]]:
    future, impossible = times > now + CLOCK_SLACK, times < EARLIEST
    usable = ~(np.isnan(times) | future | impossible)
    if not usable.any():
        raise FileError(f"none of its times is between 1980 and now, {format_time(now)}. Check --date-order")
    # A few rows that lie over a year from all the others have a mistyped year.
    ordered = np.sort(times[usable])
    spell = np.searchsorted(ordered[1:][np.diff(ordered) > 360 * DAY], times[usable], side="right")
    sizes = np.bincount(spell)
    impossible[usable] = (sizes[spell] < 10) & (sizes[spell] < sizes.max() / 10)
    usable &= ~impossible
    if np.ptp(times[usable]) > MAX_SPAN - DAY:
        raise FileError("its times span over 30 years. Check --date-order, or keep only the recent ones")
    for rows, reason in ((future, "in the future (is --timezone right?)"), (impossible, "years from the rest")):
        if rows.any():
            table.notes.append(f"left out {table.rows_at(rows)} stamped {reason}")
    counts = {"time:future": int(future.sum()), "time:impossible": int(impossible.sum())}
    return usable, {flag: count for flag, count in counts.items() if count}
