"""Signs that a file was read without error, but not as it was meant."""

import shlex
from collections.abc import Callable, Collection

import numpy as np

from daemon.readings.files.messages import FileError, counted, listed
from daemon.readings.files.stamps import is_stamp
from daemon.readings.files.table import Table
from daemon.readings.files.tidy import Tidy
from daemon.readings.mapping.power_forms import WINDY_ENOUGH, PowerForm
from forecasting.arrays import Floats, Integers
from forecasting.durations import DAY, format_time
from forecasting.readings import Layout, Readings
from forecasting.readings.grid import count_turbines
from forecasting.readings.quantities import NEXT_TO_NOTHING, QUANTITIES, is_sentinel, too_fast


def check_repeats(times: Integers, groups: Integers, columns: dict[str, Floats], cure: Callable[[], str]) -> None:
    """Many times with several different values are several turbines or places, not corrections."""
    order = np.lexsort((times, groups))
    repeated = (np.diff(times[order]) == 0) & (np.diff(groups[order]) == 0)
    with np.errstate(all="ignore"):
        repeated &= np.any([np.abs(np.diff(values[order])) > 0 for values in columns.values()], axis=0)
    if repeated.sum() > max(6, 0.3 * len(times)):
        raise FileError(
            f"{counted(int(repeated.sum()), 'row')} repeat an earlier row's time with other values, as at "
            f"{format_time(int(times[order][1:][repeated][0]))}. {cure()}. "
            "If the time of day is in another column, add --column time=DATE,TIME"
        )


def how_to_part(table: Table, used: Collection[int]) -> str:
    """Advice on how to separate rows that share a time: by a column of turbines, or of plants not to be added up."""
    for place in (place for place in range(len(table.header.headings)) if place not in used):
        cells = [row[place] for row in table.sample]
        names = [cell for cell in dict.fromkeys(cells) if cell and cells.count(cell) > 1]
        if 1 < len(names) <= len(cells) / 2 and not any(
            ("." in name[1:-1] and name[0].isdigit()) or is_stamp(name) for name in names
        ):
            example = shlex.quote(f"{place + 1}={names[0]}")
            return (
                f"{table.header.label(place)} has {listed(names, 6)}. To read one alone, pick its rows, as in "
                f"--where {example}. If all are the farm's turbines, add --column turbine={place + 1}"
            )
    return "If each turbine has a row, add --column turbine=HEADER. To read one plant, add --where HEADER=VALUE"


def check_power(rows: Readings, layout: Layout, tidy: Tidy, fitting: PowerForm | None) -> None:
    """Compares each row's power with the capacity and the number of turbines at that row's time."""
    power, capacities = rows.column("power"), layout.capacity_at(rows.times)
    used = (power > 0) & (power < np.inf) & ~is_sentinel(power) & ~np.isnan(capacities)
    if rows.turbines is not None:
        used &= rows.turbines != ""
    if not used.any():
        return
    power, capacities, counts = power[used], capacities[used], np.maximum(count_turbines(rows, layout)[used], 1)
    with np.errstate(over="ignore"):
        shares = power * counts / capacities
    row = np.argsort(shares)[int(0.9 * (len(shares) - 1))]  # a high one, but no outlier
    high, share, capacity, turbines = float(power[row]), float(shares[row]), float(capacities[row]), int(counts[row])
    label, each = tidy.label("power"), f" from each of {turbines} turbines" * (turbines > 1)
    if share > QUANTITIES["power"].high * (1 if turbines == 1 else 1.25):
        cause, smaller = "more than", 0 if share <= 20 else 1 if share < 1250 else 2
    elif share < NEXT_TO_NOTHING and np.ptp(rows.times) >= DAY:
        cause, smaller = "next to nothing beside", -1 if share > 1.25e-6 else -2
    else:
        tidy.table.notes += _if_too_low(shares.max(), int(np.ptp(rows.times)), capacity, tidy, fitting)
        return
    unit, cure = _with_prefix(tidy, smaller) if smaller else None, "Correct"
    if fitting and not _stated_in_file(tidy):
        cure = f"If it is in {fitting}, add --unit power={fitting.rule.unit}; else correct"
    elif unit and not tidy.values["power"].unit_in_cells:  # which --unit does not overrule
        energy = f" ({unit}h if it is each row's energy)" * (not unit.endswith("h") and not _stated_in_file(tidy))
        cure = f"If it is in {unit}, add --unit power={unit}{energy}; else correct"
    raise FileError(
        f"{label} reaches {high:g} MW{each}, {cause} the capacity of {capacity:g} MW. "
        f"{cure} the capacity, which is the whole farm's, in MW"
    )


def _if_too_low(share: float, span: int, capacity: float, tidy: Tidy, fitting: PowerForm | None) -> list[str]:
    """A warning if the power stays far below the capacity. `share` is its peak as a share of the capacity."""
    text = f"warning: {tidy.label('power')} never reaches"
    if share < 0.6 and fitting and not _stated_in_file(tidy):
        cure = f"If it is in {fitting}, add --unit power={fitting.rule.unit}; else see that it is the whole farm's"
        return [f"{text} more than {share:.0%} of {capacity:g} MW. {cure}"]
    return [f"{text} a quarter of {capacity:g} MW. Check unit and capacity"] * bool(
        share < 0.25 and span >= WINDY_ENOUGH
    )


def _stated_in_file(tidy: Tidy) -> bool:
    return tidy.values["power"].unit_in_cells or bool(next(iter(tidy.chosen["power"].values())).name.unit)


def _with_prefix(tidy: Tidy, smaller: int) -> str | None:
    """The unit `smaller` prefixes below the one in use: 1 turns MW into kW, and MWh into kWh. None if there is none."""
    energy = next(iter(tidy.chosen["power"].values())).name.energy
    unit, prefixes = tidy.values["power"].unit or "MW" + "h" * energy, ["GW", "MW", "kW", "W"]
    if (base := unit.removesuffix("h")) not in prefixes or not 0 <= (place := prefixes.index(base) + smaller) < 4:
        return None
    return prefixes[place] + unit.removeprefix(base)


def check_speed(speed: Floats, times: Integers, tidy: Tidy) -> None:
    if (
        not len(speed)
        or tidy.stated_unit("wind_speed")
        or "wind_speed" not in tidy.values
        or tidy.values["wind_speed"].unit_in_cells
    ):
        return
    if median := too_fast(speed, int(np.ptp(times))):
        raise FileError(
            f"half of {tidy.label('wind_speed')} is above {median:.0f}, too much for m/s. "
            "State its unit, such as --unit wind_speed=km/h"
        )
