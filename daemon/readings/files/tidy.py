"""A table's readings under their tidy names: a row for each of its rows and turbines."""

import re
import shlex
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from daemon.readings.files.choice import Members, choose, pattern_for, unnamed_turbines
from daemon.readings.files.header import folded, is_called
from daemon.readings.files.hints import Kind
from daemon.readings.files.messages import FileError, ambiguous, listed
from daemon.readings.files.numbers import NumberColumn, plain
from daemon.readings.files.signals import Signal, column_signals, find_tagged, tagged_signals
from daemon.readings.files.table import Table
from daemon.readings.files.values import read_values
from daemon.readings.mapping import vocabulary
from daemon.readings.mapping.names import word_set, words
from daemon.readings.mapping.quality import good_marks, quality_among
from daemon.readings.mapping.rule import is_bad_mark
from forecasting.arrays import Integers, Mask
from forecasting.readings import Readings
from forecasting.readings.quantities import QUANTITIES, unit_for

OTHER_COLUMNS = ("turbine", "tag", "value", "quality")  # what --column can name besides readings and times
_SOUGHT = {
    "readings": [name for name in QUANTITIES if name != "humidity"],  # no model reads a measured one
    "weather": [*QUANTITIES],
    "outside": [],  # its reader names the column
}
MAX_TURBINES = 2000
_WHOLE_FARM = ("total", "sum", "all", "farm", "wind farm", "park", "site")


class Tidy:
    """A table's readings under their tidy names. `places`, the columns that are used, is known before `load`.

    After `load`, `rows` has the readings, with row numbers in place of times. All are in tidy units except the power,
    which cannot be converted until the times are known.
    """

    def __init__(self, table: Table, needed: str | None, kind: Kind = "readings") -> None:
        self.table, self._needed, self._kind, self._turbines = table, needed or "power", kind, kind == "readings"
        self._tagged, self._signals = None if kind != "readings" else find_tagged(table), column_signals(table.header)
        self._columns = dict(table.hints.columns)
        self.chosen: dict[str, Members] = {}
        self.values: dict[str, NumberColumn] = {}  # of each reading's first signal
        self.rows = Readings()
        self.may_be_part = False  # of the farm: more columns look like its turbines' power
        self.blank: list[str] = []  # turbines whose power is never given
        if self._tagged:
            self._without_tag_flags(self._tagged.tag, self._tagged.value)
        self.turbine_place = self._place("turbine", lambda name: is_called(name, vocabulary.TURBINE_COLUMNS))
        if not self._tagged:
            self._choose()
        self.places = {place for place in (self.turbine_place, *(self._tagged or ())) if place is not None}
        self.places |= {signal.place for members in self.chosen.values() for signal in members.values()}
        self._qualities = {place: self._quality(place) for place in self.places}

    @property
    def used(self) -> set[int]:
        return self.places | {place for place in self._qualities.values() if place is not None}

    def load(self, others: Collection[int]) -> None:
        """With the cells of `others` too, such as those of the time. Rows that hold no reading are dropped."""
        if not (self._tagged or self.chosen):
            raise self.lacks()
        table = self.table
        table.load({*self.used, *others})
        if self._tagged:
            self._signals = tagged_signals(table, self._tagged)
            self._choose()
        mark = table.decimal_mark({signal.place for members in self.chosen.values() for signal in members.values()})
        parts: dict[tuple[str, str], Readings] = {}
        for name, members in self.chosen.items():
            found = read_values(table, name, members, mark, partial(self.stated_unit, name))
            for turbine, column in found.items():
                self.values.setdefault(name, column)
                rows = members[turbine].rows_of(table)
                key = turbine, members[turbine].text if self._tagged else ""
                part = parts.setdefault(key, Readings(rows, {}, np.full(len(rows), turbine) if turbine else None))
                part.columns[name] = np.where(self._bad(members[turbine], rows), np.nan, column.values)
            if name == "power" and found:
                self.blank = [signal.text for turbine, signal in members.items() if turbine not in found]
        self.rows = Readings.join(list(parts.values()))
        self._note_blank_turbines()
        kept = _holds_any(self.rows)
        if self._kind == "outside":  # a time without a value still ends the row before it
            kept |= np.all([[bool(cell.strip()) for cell in table.cells[p]] for p in others], axis=0)[self.rows.times]
        self.rows = self.rows.where(kept)
        self.keep(np.isin(np.arange(len(table.lines)), self.rows.times))
        if not len(table.lines) and self.chosen:
            raise FileError("none of its rows holds a reading. Check the export")

    def keep(self, rows: Mask) -> None:
        """Keeps only these rows of the table."""
        self.table.keep(rows)
        kept = self.rows.where(rows[self.rows.times])
        self.rows = replace(kept, times=(np.cumsum(rows) - 1)[kept.times])

    def tags(self) -> Integers:
        """A number for each of the table's rows, which is the same for those of one signal."""
        if not self._tagged:
            return np.zeros(len(self.table.lines), np.int64)
        return np.unique([cell[:200] for cell in self.table.cells[self._tagged.tag]], return_inverse=True)[1]

    def label(self, name: str) -> str:
        members = self.chosen.get(name) or self.chosen.get("wind_u") or next(iter(self.chosen.values()))
        return listed((signal.text for signal in members.values()), 3) or next(iter(members.values())).label

    def lacks(self) -> FileError:
        name = self._needed
        if self._tagged:
            found = f"Its tags are {listed(signal.text for signal in self._signals)}"
            return FileError(f"no {name} was found. {found}. Name one with --column {name}=TAG")
        cure = f"Map one with --column {name}=HEADER or {name}=NUMBER"
        if self._turbines and (pattern := unnamed_turbines(self._signals)):
            cure += f". If each turbine has a column, add --column {name}={shlex.quote(pattern)}"
        return FileError(f"no {name} column was found. {self.table.header.summary()}. {cure}")

    def stated_unit(self, name: str, signal: Signal | None = None) -> str | None:
        firsts = {own: next(iter(members.values())) for own, members in self.chosen.items()}
        signals = firsts | ({name: signal} if signal else {})
        return unit_for(name, {own: each.name.unit for own, each in signals.items()} | dict(self.table.hints.units))

    def _choose(self) -> None:
        vital = ("power", self._needed) if self._needed != "wind_speed" else ("wind_speed",)
        self.chosen = choose(
            self._signals, self.table.header, self._columns, _SOUGHT[self._kind], vital, self._turbines
        )
        if "power" not in self._columns:
            self._warn_of_turbines_left_out(self.chosen.get("power", {}))

    def _warn_of_turbines_left_out(self, power: Members) -> None:
        turbines = list(power.values())
        if "" in power:  # pandas tells equal headers apart as Power.1 and Power.2
            alike = [s for s in self._signals if re.fullmatch(rf"{re.escape(power[''].text)}\.\d+", s.text)]
        else:
            alike = [s for s in self._signals if turbines and s not in turbines and _same_kind(s, turbines[0])]
        if alike:
            self.may_be_part = True
            pattern = pattern_for([*turbines, *alike], self._signals)
            cure = f"add --column power={pattern}" if pattern else "name it like the others"
            left_out = listed((signal.text for signal in alike), 4)
            self.table.notes.append(f"warning: {left_out} is not added to the power. If it is a turbine's, {cure}")

    def _without_tag_flags(self, tag: int, value: int) -> None:
        """Ignores flags that take the tags for turbines or the values for power: those would add wind to power."""
        for name, place in (("turbine", tag), ("power", value)):
            spellings = folded(self.table.header.headings[place].text), str(place + 1)
            if name in self._columns and folded(self._columns[name]) in spellings:
                del self._columns[name]

    def _place(self, key: str, is_named: Callable[[str], bool]) -> int | None:
        header, text = self.table.header, self._columns.get(key)
        if text:
            return None if text.lower() == "none" else header.places(key, text)[0]
        given = {folded(text) for text in self._columns.values()}
        found = [
            p for p, name in enumerate(header.names) if is_named(name) and given.isdisjoint([folded(name), str(p + 1)])
        ]
        found = [place for place in found if folded(header.names[place]) == key] or found
        if len(found) > 1:
            raise ambiguous((header.names[place] for place in found), key, f"{key}={found[0] + 1}")
        return found[0] if found else None

    def _quality(self, place: int) -> int | None:
        header = self.table.header
        name = quality_among(header.headings[place].text, header.names)
        return self._place("quality", lambda own: own == name)

    def _bad(self, signal: Signal, rows: Integers) -> Mask:
        table, place = self.table, self._qualities[signal.place]
        cells = [] if place is None else table.cells[place]
        if place is None or not (good := good_marks([cell for cell in cells if cell.strip()])):
            return np.zeros(len(rows), bool)
        verdicts = {cell: is_bad_mark(cell, good) for cell in set(cells)}
        marks = listed(sorted(cell for cell, bad in verdicts.items() if bad), 4)
        note = f"left out the values with {marks} in {table.header.label(place)} (else add --column quality=none)"
        table.notes += [note] if marks and note not in table.notes else []
        return np.array([verdicts[cells[row]] for row in rows.tolist()], bool)

    def _note_blank_turbines(self) -> None:
        if self.turbine_place is not None and "power" in self.rows.columns:
            names = [cell.strip() for cell in self.table.cells[self.turbine_place]]
            with_power = self.rows.times[~np.isnan(self.rows.column("power"))].tolist()
            given = set(map(folded, {names[row] for row in with_power}))
            counts = Counter(names)
            often = (name for name, count in counts.items() if count > max(3, max(counts.values()) / 5))
            self.blank = [name for name in often if folded(name) not in given and _may_be_turbine(name)]


def row_turbines(tidy: Tidy) -> tuple[NDArray[np.str_], Integers]:
    """The turbines' names, and each row's index among them. A mistyped name must not add a turbine to the farm."""
    table = tidy.table
    texts = [""] * len(table.lines) if tidy.turbine_place is None else table.cells[tidy.turbine_place]
    trimmed = {text: " ".join(plain(text[:200]).split()) for text in dict.fromkeys(texts)}
    spelling = {name.casefold(): name for name in reversed(trimmed.values())} | dict.fromkeys(_WHOLE_FARM, "")
    names = sorted({spelling[name.casefold()] for name in trimmed.values()})
    if len(names) > MAX_TURBINES:
        raise FileError(f"it names over {MAX_TURBINES:,} turbines. Check --column turbine=HEADER, or turbine=none")
    places = {text: bisect_left(names, spelling[name.casefold()]) for text, name in trimmed.items()}
    groups = np.array([places[text] for text in texts])
    sizes = np.bincount(groups)
    rare = (sizes <= 3) & (sizes < sizes.max() / 5)
    if rare.any():
        stray = listed(name or "(blank)" for name in compress(names, rare))
        table.notes.append(f"left out {table.rows_at(rare[groups])} of turbines that are seldom named: {stray}")
        tidy.keep(~rare[groups])
    return np.array(names)[~rare], (np.cumsum(~rare) - 1)[groups[~rare[groups]]]


def _same_kind(signal: Signal, other: Signal) -> bool:
    kinds = {(each.name.meaning, each.name.energy, each.name.other, each.name.forecast) for each in (signal, other)}
    return len(kinds) == 1


def _may_be_turbine(name: str) -> bool:
    return bool(name) and word_set(vocabulary.NOT_TURBINES).isdisjoint(words(name))


def _holds_any(rows: Readings) -> Mask:
    return np.asarray(~np.isnan([np.full(len(rows), np.nan), *rows.columns.values()]).all(axis=0))
