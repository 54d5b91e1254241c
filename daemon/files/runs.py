"""When each row of weather was issued, and the time for which it holds."""

import re
from collections import defaultdict

import numpy as np

from daemon.files.leads import read_leads
from daemon.files.messages import FileError, listed
from daemon.files.table import Table
from daemon.files.time_columns import TimeColumns, no_time
from daemon.files.time_names import time_name
from daemon.files.times import read_times
from forecasting.arrays import Floats, Integers

OPEN_METEO_HAS_NO_RUNS = (
    "An Open-Meteo download is one series that does not say when each value was forecast, so a model trained on it "
    "would look ahead. To get runs, let the daemon fetch them from Open-Meteo (docs/weather.md), or save each "
    "download with a column named issued"
)


def check_run_columns(table: Table, columns: TimeColumns) -> None:
    if sum(map(bool, (columns.time, columns.issued, columns.lead))) >= 2:
        return
    if wide := _lead_columns(table.header.names):
        raise FileError(
            f"its leads seem to be in columns ({listed(wide, 4)}), which is not read. "
            "Reshape it to a row for each run and lead, with the columns issued, lead and wind_speed"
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


def read_run_times(table: Table, columns: TimeColumns) -> tuple[Floats, Floats]:
    """The times of issue and the valid times, in UTC; NaN in the few rows that have none."""
    if not columns.lead:
        time = read_times(table, "time", columns.time, columns.zone, _equal_cells(table, columns.issued))
        issued = read_times(table, "issued", columns.issued, columns.zone, np.arange(len(table.lines)))
        table.notes[:0] = [issued.note, time.note]
        return issued.seconds, time.seconds
    leads, lead_note = read_leads(table, columns.lead[0])
    name = "issued" if columns.issued else "time"
    stamps = read_times(table, name, columns.issued or columns.time, columns.zone, _equal_cells(table, columns.lead))
    if columns.issued or _stamps_are_issues(table, columns.time, stamps.seconds, leads):
        table.notes[:0] = ["issued" + stamps.note.removeprefix(name), f"{lead_note}; time = issued + lead"]
        return stamps.seconds, stamps.seconds + leads
    table.notes[:0] = [stamps.note, f"{lead_note}; issued = time - lead"]
    return stamps.seconds - leads, stamps.seconds


def _equal_cells(table: Table, places: tuple[int, ...]) -> Integers:
    return np.unique([text[:80] for text in table.texts(*places)], return_inverse=True)[1]


def _stamps_are_issues(table: Table, places: tuple[int, ...], stamps: Floats, leads: Floats) -> bool:
    """Beside leads, a column called date or time may be either. There are far fewer runs than valid times."""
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
    """Names that differ only in a number, as Ws1 and Ws2 do. Heights have an m, or start higher."""
    families = defaultdict[str, dict[int, str]](dict)
    for name in names:
        for number in re.finditer(r"(?<![0-9])[0-9]{1,3}(?![0-9]| ?m(?!in))", name[:100]):
            families[f"{name[: number.start()]}#{name[number.end() :]}"][int(number[0])] = name
    in_hours = re.compile(r"# ?h|\+#|lead|ahead", re.I)
    wide = (f for stem, f in families.items() if len(f) > 1 and (min(f) <= 6 or in_hours.search(stem)))
    return list(next(wide, {}).values())
