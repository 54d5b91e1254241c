"""Someone else's power forecast from a file, in MW and stamped at each interval's start."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daemon.readings.files.cells import File
from daemon.readings.files.hints import Hints
from daemon.readings.files.intervals import reading_interval
from daemon.readings.files.messages import FileError, ambiguous, counted
from daemon.readings.files.runs import check_run_columns, read_runs
from daemon.readings.files.signals import Signal, column_signals
from daemon.readings.files.table import Table, describe, opened
from daemon.readings.files.tidy import Tidy
from daemon.readings.files.time_columns import find_run_columns
from daemon.readings.files.time_names import time_name
from daemon.readings.files.times import Times
from daemon.readings.mapping.names import words
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, HOUR, format_duration, format_time
from forecasting.hazards.runs.judge import impossible_runs
from forecasting.readings.quantities import ENERGY_UNITS, QUANTITIES, SHARE_UNITS, is_sentinel
from forecasting.scoring.outside import row_lengths
from forecasting.weather import Weather

_POWER = QUANTITIES["power"]
_CENTRAL = re.compile(r"\b([pq] 50|q 0 50?|median|best|expected|fc|fcst|schedule|scheduled|fahrplan|value|wert)\b")
_NOT_CENTRAL = re.compile(
    r"\b([pq] (?!50\b|0 50?\b)\d+|min|max|minimum|maximum|low|high|lower|upper|std|error|capacity|installed|available|"
    r"availability|actual|actuals|measured|observed|metered|real|ist|reactive|price|limit|setpoint)\b|实"
)
_PEAKS = (0.5, 1.1)  # of capacity: where the highest value of a few weeks' forecasts lies


def read_outside(
    path: File, hints: Hints, now: int, capacity_at: Callable[[Integers], Floats], note: Callable[[str], None]
) -> Weather:
    """`capacity_at` gives the farm's MW at some times."""
    with opened(path, hints, "outside") as table:
        if "power" not in hints.columns:
            table.hints = replace(hints, columns={**hints.columns, "power": str(_power_place(table) + 1)})
        tidy = Tidy(table, "power", "outside")
        when = find_run_columns(table, tidy.used)
        check_run_columns(table, when, "power")
        tidy.load(when.places)
        if "power" not in tidy.values:
            raise tidy.lacks()
        runs, valid = read_runs(table, when, tidy.rows, now, "Keep one farm and one forecast")
        at_end = _stamped_at_end(table, valid)
        lengths = row_lengths(runs.issued, runs.times, reading_interval(runs.times), at_end)
        if at_end and not lengths.all():
            raise FileError("one time does not tell how long its interval is. Add more rows")
        times = runs.times - lengths * at_end
        power = _in_megawatts(tidy, runs, lengths, capacity_at(times))
    what = f"{counted(len(np.unique(runs.issued)), 'outside forecast')}, issued"
    describe(path, table, what, runs.issued, note)
    return Weather(runs.issued, times, {"power": power})


def _power_place(table: Table) -> int:
    """The central forecast, among bands, actual output and whatever else a vendor sends along."""
    times = find_run_columns(table, ())
    others = (signal for signal in column_signals(table.header) if signal.place not in times.places)
    numeric = [signal for signal in others if not time_name(signal.text).role and table.has_numbers(signal.place)]
    central = [signal for signal in numeric if not _NOT_CENTRAL.search(" ".join(words(signal.text)))]
    named = [signal for signal in central if _says_forecast(signal) or signal.name.meaning == "power"]
    found = [signal for signal in named if _says_forecast(signal)] or named
    if not found and len(numeric) == 1:  # such as the farm's name
        found = [signal for signal in central if not signal.name.meaning]
    if len(found) == 1:
        return found[0].place
    check_run_columns(table, times, "power")
    if found:
        raise ambiguous((signal.text for signal in found), "the forecast", f"power={found[0].place + 1}")
    raise FileError(
        f"no column of forecast power with numbers in it was found. {table.header.summary()}. "
        "Map one with --column power=HEADER or give its number"
    )


def _says_forecast(signal: Signal) -> bool:
    own = words(signal.text)
    if re.search(r"\b[pq] 50\b", " ".join(own)):  # which would otherwise be a pressure at 50 m
        return signal.name.meaning in (None, "power", "pressure")
    says = signal.name.forecast or _CENTRAL.search(" ".join(own))
    return bool(says) and signal.name.meaning in (None, "power")


def _stamped_at_end(table: Table, valid: Times | None) -> bool:
    if valid and valid.length:  # numbered periods, which are read as their starts
        return False
    at_end = valid.at_end if valid else table.hints.stamps == "end"
    edge, other = ("end", "start") if at_end else ("start", "end")
    table.notes.insert(2, f"each time marks an interval's {edge} (else add --stamps {other})")
    return at_end


def _in_megawatts(tidy: Tidy, runs: Weather, lengths: Integers, capacity: Floats) -> Floats:
    """The power in MW, with NaN for sentinels and for stray values that the farm cannot give."""
    values = runs.column("power")
    notes, values = tidy.table.notes, np.where(is_sentinel(values) | np.isinf(values), np.nan, values)
    unit = tidy.values["power"].unit or ("MWh" if tidy.chosen["power"][""].name.energy else "MW")
    if unit in ENERGY_UNITS:
        if not lengths.all():
            raise FileError("one time does not tell how long its interval is. Add more rows")
        notes.append(f"power: the energy of each {format_duration(int(np.median(lengths)))} is taken as its mean power")

    def load(unit: str) -> Floats:
        """As a share of the capacity."""
        with np.errstate(all="ignore"):
            scaled = values * _POWER.units[unit][0] * (HOUR / lengths if unit in ENERGY_UNITS else 1)
            return scaled if unit in SHARE_UNITS else scaled / capacity

    if np.isnan(values).all():
        raise FileError(f"{tidy.label('power')} holds no forecast, only marks for missing values. Check the export")
    _check_size(tidy, load, unit, int(np.ptp(runs.times)), float(capacity.max()))
    shares = load(unit)
    known = np.isfinite(shares)
    wrong = impossible_runs(shares[known], runs.issued[known])
    # Such a run is kept whole: without its highest values, the rest of it would pass for sound.
    possible = np.where(np.isin(runs.issued, wrong) & known, shares, _POWER.possible(shares))
    if wrong:
        what = f"{counted(len(wrong), 'run')} far above the capacity, the newest issued {format_time(wrong[-1])}"
        notes.append(f"warning: forecasts will set aside {what}. Check the unit")
    if count := int((np.isnan(possible) & ~np.isnan(values)).sum()):
        notes.append(f"left out {counted(count, 'value')} far below 0 or above the capacity")
    in_megawatts = unit == "MW"  # as written, to the last digit
    return np.where(np.isnan(possible), np.nan, values if in_megawatts else possible * capacity)


def _check_size(tidy: Tidy, load: Callable[[str], Floats], unit: str, span: int, capacity: float) -> None:
    """Refuses values that do not fit the capacity. Low ones count only in a long file, since a calm may last days."""

    def high(shares: Floats, level: float = 0.999) -> float:
        return float(np.nanquantile(shares, level, method="lower"))

    shares, label = load(unit), tidy.label("power")
    if high(-shares, 0.9) > -_POWER.low:
        raise FileError(f"{label} is far below 0 in many rows. Export the farm's output as positive numbers")
    peak, too_high = high(shares), high(shares, 0.9) > _POWER.high or high(shares, 0.98) > 1.2 * _POWER.high
    too_low = (span >= 7 * DAY and peak < 0.05) or (span >= DAY / 2 and 0 < peak < 0.00125)
    if not (too_high or too_low or (span >= 14 * DAY and peak < _PEAKS[0])):
        return
    others = [other for other in ("MW", "kW", "W", "%", "pu", "MWh", "kWh") if other != unit]
    fitting = [other for other in others if _PEAKS[0] < high(load(other)) < _PEAKS[1]]
    fitting = fitting or [other for other in others if too_high and high(load(other)) < _PEAKS[1]][:1]
    cure = "Check"
    if fitting and not tidy.values["power"].unit_in_cells:  # which --unit does not overrule
        meanings = {"%": "% of capacity", "pu": "shares of capacity", "MWh": "MWh per row", "kWh": "kWh per row"}
        cure = "".join(f"If it is in {meanings.get(u, u)}, add --unit power={u}. " for u in fitting[:2]) + "Else check"
    cure += " that the forecast and the capacity are both the whole farm's"
    problem = f"{label}, read in {unit}, reaches {peak * capacity:.4g} MW"
    if too_high or too_low:
        cause = "more than" if too_high else "next to nothing beside"
        raise FileError(f"{problem}, {cause} the capacity of {capacity:g} MW. {cure}")
    tidy.table.notes.append(f"warning: {problem} at most, of {capacity:g} MW. {cure}")
