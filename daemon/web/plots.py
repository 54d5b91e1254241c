"""The page's charts, with the values that appear under the pointer."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from daemon.health.formats import format_figure
from daemon.health.status import TargetStatus
from forecasting.durations import DAY
from forecasting.forecast import Forecast, Limit
from forecasting.readings.turbine_states import ESTIMATED
from forecasting.scheduling.settlement import Settlement

SIZES = {"wide": (10.0, 3.1), "narrow": (3.9, 3.0)}  # a wide chart's text is too small on a phone
DAY_SIZES = {"wide": (10.0, 2.3), "narrow": (3.9, 2.6)}
_ESTIMATED = "Of that, estimated"


class Plot(NamedTuple):
    charts: dict[str, Markup]  # by size
    values: list[str]  # some lines for each of the equal parts of the time axis


def forecast_plot(forecast: Forecast, target: TargetStatus, zone: tzinfo) -> Plot:
    from daemon.reports.timelines import Frame, forecast_chart, where_it_differs

    series, issued, step, columns = forecast.series, forecast.issued, forecast.series.step, forecast.columns()
    # Far enough back to show some of a late site's readings.
    start = max(min(issued - DAY, (target.newest_reading or issued) - DAY // 2), issued - 2 * DAY) // step * step
    past = np.arange(start, issued, step)
    recent = target.recent.between(start, issued) if target.recent else None
    readings = recent.readings if recent else np.full(len(past), np.nan)
    capacity = float(series.ceiling_at(np.append(past, forecast.times)).max()) if series.target == "power" else None
    outages = [(time, time + step) for time in (past[recent.held_back].tolist() if recent else ())]
    outages += [(limit.start, limit.end) for limit in target.limits]
    frame = Frame(start, issued + series.horizon, series.unit, capacity, zone, outages, [issued])
    lines = forecast.times + step // 2, columns, past + step // 2, readings

    estimated = readings * (recent.column(ESTIMATED) if recent and series.target == "power" else 0)
    values = [
        _values(t, t + step, zone, series.unit, {"Read": [value], _ESTIMATED: [part or np.nan]})
        for t, value, part in zip(past.tolist(), readings, estimated, strict=True)
    ]
    potential = where_it_differs(columns, capacity)
    for lead, time in enumerate(forecast.times.tolist()):
        median, low, high = (columns[name][lead] for name in ("forecast", "q0.1", "q0.9"))
        said = {"Forecast": [median], "8 times in 10": [low, high], "If not held back": [potential[lead]]}
        values.append(_values(time, time + step, zone, series.unit, said))
    return Plot({name: forecast_chart(replace(frame, size=size), *lines) for name, size in SIZES.items()}, values)


def day_plot(day: Settlement, limits: Sequence[Limit], label: str, zone: tzinfo) -> Plot:
    from daemon.reports.timelines import Frame, schedule_chart

    edges, held = (
        np.append(day.starts, day.ends[-1]),
        day.where(day.held_back),
    )
    outages = [
        *zip(held.starts.tolist(), held.ends.tolist(), strict=True),
        *((each.start, each.end) for each in limits),
    ]
    frame = Frame(int(edges[0]), int(edges[-1]), "MW", float(day.capacity.max()), zone, outages)
    lines = edges, day.scheduled, day.produced, label
    values = [
        _values(start, end, zone, "MW", {label: [scheduled], "Produced": [produced], _ESTIMATED: [part or np.nan]})
        for start, end, scheduled, produced, part in zip(
            day.starts, day.ends, day.scheduled, day.produced, day.estimated, strict=True
        )
    ]
    return Plot({name: schedule_chart(replace(frame, size=size), *lines) for name, size in DAY_SIZES.items()}, values)


def _values(start: int, end: int, zone: tzinfo, unit: str, values: dict[str, list[float]]) -> str:
    first, last = (datetime.fromtimestamp(int(time), zone) for time in (start, end))
    known = {name: numbers for name, numbers in values.items() if not math.isnan(numbers[0])}
    lines = [f"{name}: {' to '.join(map(format_figure, numbers))} {unit}" for name, numbers in known.items()]
    return "\n".join([f"{first:%a %d %b, %H:%M}\N{EN DASH}{last:%H:%M %Z}", *(lines or ["No reading"])])
