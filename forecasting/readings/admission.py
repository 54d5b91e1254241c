"""The checks that readings from a file or a database get, for steps and weather that a program made itself."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forecasting.arrays import Floats, Integers, Mask
from forecasting.durations import DAY, format_duration, format_time
from forecasting.errors import InputError, WindechoWarning
from forecasting.readings.feeds import kind
from forecasting.readings.quantities import (
    LARGEST,
    NEXT_TO_NOTHING,
    QUANTITIES,
    UNKNOWN_CAPACITY,
    is_sentinel,
    too_fast,
)
from forecasting.series import Series
from forecasting.steps import Steps
from forecasting.weather import Weather

_ENOUGH = 10  # values: fewer may all be faults, and prove no unit
_LONGEST_CALM = 7 * DAY


def admit(steps: Steps, series: Series, weather: Weather | None = None, is_history: bool = True) -> Steps:
    """Refuses a history of power in a wrong unit. Impossible values become NaN, with a flag and a warning.

    Speeds in a wrong unit get only a warning, since a model can learn their scale. A few new steps prove no
    unit, and a burst of faults in them must not stop a running forecaster.
    """
    if not isinstance(steps, Steps):
        raise InputError(f"readings must be Steps, not a {type(steps).__name__}. windecho.forecast takes frames")
    if steps.checked:
        return steps
    weather = given_weather(weather)
    steps = replace(steps)  # checks the lengths again, since its dictionary may have been changed
    if steps.step != series.step:
        raise InputError(
            f"steps of {format_duration(steps.step)} were given to a forecaster of {format_duration(series.step)}. "
            "Give Series and Steps the same step, in seconds"
        )
    suspicions = _check_units(steps.columns, steps.times, series, "the readings") if is_history else ()
    for suspicion in [*suspicions, *_check_weather(weather, series)]:
        _warn(suspicion)
    columns, flags, problems = dict(steps.columns), dict(steps.flags), []
    for name, values in steps.columns.items():
        sentinel = is_sentinel(values)
        impossible = _impossible(name, values, steps.times, series) & ~sentinel
        for reason, bad in (("sentinel", sentinel), ("impossible", impossible)):
            if bad.any():
                flag, first = f"{name}:{reason}", int(bad.argmax())
                columns[name] = np.where(bad, np.nan, columns[name])
                flags[flag] = flags.get(flag, 0) + bad.astype(np.int32)
                problems.append(f"{flag} {bad.sum():,} (first {values[first]:g} at {format_time(steps.times[first])})")
    if problems:
        _warn(f"Taken as missing: {', '.join(problems)}. If they are readings, check their units")
    if series.target not in columns and (unknown := [name for name in columns if not _kind(name)]):
        _warn(f'The steps have no column "{series.target}", and "{unknown[0]}" is not the name of a reading')
    return replace(steps, columns=columns, flags=flags, checked=True)


def given_weather(weather: Weather | None) -> Weather:
    """Its impossible values need no check: every model leaves them out."""
    if weather is not None and not isinstance(weather, Weather):
        raise InputError(f"weather must be a Weather, not a {type(weather).__name__}. windecho.forecast takes frames")
    return weather or Weather()


def _warn(text: str) -> None:
    warnings.warn(text, WindechoWarning, stacklevel=4)  # the line that called retrain, observe or backtest


def _kind(column: str) -> str | None:
    return kind(column.removeprefix("closing_"))


def _impossible(name: str, values: Floats, times: Integers, series: Series) -> Mask:
    impossible = np.abs(values) > LARGEST
    if quantity := QUANTITIES.get(_kind(name) or ""):
        if _kind(name) == "power":
            values = values / (series.capacity_at(times) if series.capacity and "/" not in name else UNKNOWN_CAPACITY)
        impossible |= (values < quantity.low) | (values > quantity.high)
    return np.asarray(impossible)


def _check_weather(weather: Weather, series: Series) -> Iterator[str]:
    for source, runs in replace(weather).by_source().items():
        if np.median(runs.times - runs.issued) < -DAY / 4:
            raise InputError(f'the times of the source "{source}" lie before its times of issue. Give issued first')
        yield from _check_units(runs.columns, runs.times, series, f'the source "{source}"')


def _check_units(columns: dict[str, Floats], times: Integers, series: Series, owner: str) -> Iterator[str]:
    """Yields warnings."""
    if len(times) < _ENOUGH:
        return
    for name, values in columns.items():
        if name == "power" and series.capacity:
            _check_power(values, times, series, f"the power of {owner}")
        elif kind(name) == "wind_speed" and (median := too_fast(values, int(np.ptp(times)))):
            yield f"Half of the {name} of {owner} is above {median:.0f}. If it is in km/h, divide it by 3.6 for m/s"


def _check_power(power: Floats, times: Integers, series: Series, label: str) -> None:
    used = (power > 0) & (power < np.inf) & ~is_sentinel(power)
    if used.sum() < _ENOUGH:
        return
    power, times = power[used], times[used]
    capacity = series.capacity_at(times)
    row = np.argsort(power / capacity)[int(0.9 * (len(power) - 1))]  # a high one, but no outlier
    share, reaches = power[row] / capacity[row], f"{label} reaches {power[row]:g} MW"
    if share > QUANTITIES["power"].high:
        raise InputError(
            f"{reaches}, more than the capacity of {capacity[row]:g} MW. If it is in kW, divide it by 1000; "
            "else correct the capacity, which is the whole farm's, in MW"
        )
    if share < NEXT_TO_NOTHING and np.ptp(times) >= _LONGEST_CALM:
        raise InputError(f"{reaches}, next to nothing beside the capacity of {capacity[row]:g} MW. Give both in MW")
