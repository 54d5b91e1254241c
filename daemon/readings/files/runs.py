"""The issue time and the valid time of each row in a file of weather or outside forecasts."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from daemon.readings.files.messages import FileError, listed, quoted
from daemon.readings.files.misreads import check_repeats
from daemon.readings.files.numbers import plain
from daemon.readings.files.table import OPEN_METEO_HAS_NO_RUNS, Table
from daemon.readings.files.time_columns import TimeColumns, no_time
from daemon.readings.files.time_names import lead_unit, time_name
from daemon.readings.files.times import Times, read_times, usable_times
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, MINUTE
from forecasting.readings import Readings
from forecasting.weather import Weather

MAX_RUN = 60 * DAY
_SECONDS = {"h": HOUR, "min": MINUTE, "s": 1, "d": DAY}
_COUNT = re.compile(r"(?:f|t?\+|pt)? ?(-?[0-9]{1,9}(?:[.,][0-9]+)?) ?([a-z]*)")  # 3, f003, +3h, PT3H
_SPAN = re.compile(r"(?:([0-9]{1,3}) days?,? ?)?(?:([0-9]{1,4}):([0-9]{2})(?::00(?:\.0+)?)?)?")  # as pandas writes it
_WIDEST_STEP = 12  # hours between a model's leads; numbers further apart may be minutes or seconds


def check_run_columns(table: Table, columns: TimeColumns, needed: str) -> None:
    if sum(map(bool, (columns.time, columns.issued, columns.lead))) >= 2:
        return
    if wide := _lead_columns(table.header.names):
        raise FileError(
            f"its leads seem to be in columns ({listed(wide, 4)}), which is not read. "
            f"Reshape it to a row for each run and lead, with the columns issued, lead and {needed}"
        )
    if any("utc_offset_seconds" in row for row in table.header.titles):
        raise FileError(f"it has no times of issue. {OPEN_METEO_HAS_NO_RUNS}")
    if not columns.time and not columns.issued:
        raise no_time(table)
    found = table.header.summary()
    if columns.issued:
        raise FileError(
            f"no column of times or leads was found. {found}. "
            "Name one with --column time=HEADER or --column lead=HEADER"
        )
    raise FileError(
        f"no issued column was found. {found}. It says when each run became available, so nothing looks ahead. "
        "Map one with --column issued=HEADER, or a column of hours ahead with --column lead=HEADER"
    )


def read_runs(table: Table, columns: TimeColumns, rows: Readings, now: int, cure: str) -> tuple[Weather, Times | None]:
    """Also gives how the valid times were written, unless they come from leads. `cure` is for rows that repeat."""
    issued, times, valid = _run_times(table, columns)
    usable, _ = usable_times(table, np.where(np.isnan(times), np.nan, issued), now)
    if (far := usable & (np.abs(times - issued) > MAX_RUN)).any():
        table.notes.append(f"left out {table.rows_at(far)} over {MAX_RUN // DAY} days from their run's issue")
    usable &= ~far
    if not usable.any() or np.median((times - issued)[usable]) < -DAY / 4:
        raise FileError("its times do not follow the times of issue. Check --column issued= and --column time=")
    rows = rows.where(usable[rows.times])
    runs = Weather(issued[rows.times].astype(np.int64), times[rows.times].astype(np.int64), rows.columns)
    check_repeats(runs.times, runs.issued, runs.columns, lambda: f"{cure}, with --where HEADER=VALUE")
    return runs, valid


def _run_times(table: Table, columns: TimeColumns) -> tuple[Floats, Floats, Times | None]:
    """NaN in the few rows that have none."""
    if not columns.lead:
        time = read_times(table, "time", columns.time, columns.zone, _equal_cells(table, columns.issued))
        issued = _read_instants(table, "issued", columns.issued, columns.zone, np.arange(len(table.lines)))
        table.notes[:0] = [issued.note, time.note]
        return issued.seconds, time.seconds, time
    leads, lead_note = _read_leads(table, columns.lead[0])
    name, places = ("issued", columns.issued) if columns.issued else ("time", columns.time)
    stamps = _read_instants(table, name, places, columns.zone, _equal_cells(table, columns.lead))
    if columns.issued or _stamps_are_issues(table, columns.time, stamps.seconds, leads):
        table.notes[:0] = ["issued" + stamps.note.removeprefix(name), f"{lead_note}; time = issued + lead"]
        return stamps.seconds, stamps.seconds + leads, None
    table.notes[:0] = [stamps.note, f"{lead_note}; issued = time - lead"]
    return stamps.seconds - leads, stamps.seconds, None


def _read_leads(table: Table, place: int) -> tuple[Floats, str]:
    """The leads in seconds, and a description of them for the summary."""
    heading, label, cells = table.header.headings[place], table.header.label(place), table.cells[place]
    unit = table.hints.units.get("lead") or time_name(heading.text).unit or lead_unit(heading.unit or "")
    parts = {cell: _parse_lead(plain(cell[:40]).lower()) for cell in set(cells)}
    bare = np.unique([number for number, own in parts.values() if not own and not np.isnan(number)])
    if not unit and len(bare) > 1 and np.diff(bare).min() > _WIDEST_STEP:
        raise FileError(
            f"{label} holds leads such as {bare[1]:g} in no stated unit. "
            "Add --unit lead=h, --unit lead=min or --unit lead=s"
        )
    leads = np.array([parts[cell][0] * _SECONDS[parts[cell][1] or unit or "h"] for cell in cells])
    if len(bad := np.flatnonzero(np.isnan(leads))):
        problem = f"line {table.lines[bad[0]]}: {quoted(cells[bad[0]])} in {label} is not a lead"
        if len(bad) > max(3, len(cells) / 1000) or 2 * len(bad) > len(cells):
            raise FileError(f"{problem}. Write leads as hours, or choose another column with --column lead=HEADER")
        table.notes.append(f"left out {table.rows_at(np.isnan(leads))} without a lead")
    how = f"in {unit}" if unit else "taken as hours (else add --unit lead=min)"
    return np.round(leads), f"lead: {label}, {how if len(bare) else 'in the unit that each cell states'}"


def _parse_lead(text: str) -> tuple[float, str | None]:
    if (match := _COUNT.fullmatch(text)) and (not match[2] or lead_unit(match[2])):
        return float(match[1].replace(",", ".")), lead_unit(match[2])
    if text and (match := _SPAN.fullmatch(text)):
        return int(match[1] or 0) * DAY + int(match[2] or 0) * HOUR + int(match[3] or 0) * MINUTE, "s"
    return np.nan, None


def _read_instants(table: Table, name: str, places: tuple[int, ...], zone: tuple[int, ...], groups: Integers) -> Times:
    """Reads issue times as instants, even where the valid times mark the ends of intervals."""
    hints, table.hints = table.hints, replace(table.hints, stamps="start")
    times = read_times(table, name, places, zone, groups)
    table.hints = hints
    return times


def _equal_cells(table: Table, places: tuple[int, ...]) -> Integers:
    return np.unique([text[:80] for text in table.texts(*places)], return_inverse=True)[1]


def _stamps_are_issues(table: Table, places: tuple[int, ...], stamps: Floats, leads: Floats) -> bool:
    """Whether a date column beside leads is the issue time. The right meaning gives far fewer runs than the other."""
    if "time" in table.hints.columns or time_name(table.header.headings[places[0]].text).role == "valid":
        return False
    as_issues, as_valid = len(np.unique(stamps)), len(np.unique(stamps - leads))
    if max(as_issues, as_valid) < 1.5 * min(as_issues, as_valid):
        numbers = ",".join(str(place + 1) for place in places)
        raise FileError(
            f"{table.header.label(*places)} may be when each run was issued, or the time that is forecast. "
            f"Add --column issued={numbers} or --column time={numbers}"
        )
    return as_issues < as_valid


def _lead_columns(names: list[str]) -> list[str]:
    """Columns that seem to be one for each lead, such as Ws1 and Ws2. Heights end in m, or start at a higher number."""
    families = defaultdict[str, dict[int, str]](dict)
    for name in names:
        for number in re.finditer(r"(?<![0-9])[0-9]{1,3}(?![0-9]| ?m(?!in))", name[:100]):
            families[f"{name[: number.start()]}#{name[number.end() :]}"][int(number[0])] = name
    in_hours = re.compile(r"# ?h|\+#|lead|ahead", re.I)
    wide = (f for stem, f in families.items() if len(f) > 1 and (min(f) <= 6 or in_hours.search(stem)))
    return list(next(wide, {}).values())
