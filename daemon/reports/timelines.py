"""Charts of a forecast or a schedule against time, with what was read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from daemon.reports.charts import BLUE, INK, MUTED, ORANGE, dates, finish, plot, time_axis
from forecasting.arrays import Floats, Integers

_BANDS = (("95%", "q0.025", "q0.975", 0.13), ("80%", "q0.1", "q0.9", 0.18), ("50%", "q0.25", "q0.75", 0.26))
_VISIBLE = 0.02  # of the axis: a smaller difference would only blur the forecast's line


@dataclass(frozen=True)
class Frame:
    """A chart's axes and background: its period, unit, outages and issue times."""

    start: int
    end: int
    unit: str
    capacity: float | None = None
    zone: tzinfo = UTC
    outages: Sequence[tuple[int, int]] = ()  # shaded; they may overlap
    issue_times: Sequence[int] = ()  # marked
    size: tuple[float, float] = (9.0, 3.4)


def forecast_chart(
    frame: Frame, times: Integers, columns: Mapping[str, Floats], reading_times: Integers, readings: Floats
) -> Markup:
    """Readings beside a forecast and its bands. `columns` are named as by `Forecast.columns`; NaN leaves a gap."""
    axes = plot("", frame.unit, frame.size)
    axes.plot(dates(reading_times), readings, color=INK, linewidth=1.3, label="Readings", zorder=3)
    axes.plot(dates(times), columns["forecast"], color=BLUE, linewidth=2, label="Forecast")
    clear = 1.0
    for label, low, high, opacity in _BANDS:
        axes.fill_between(dates(times), columns[low], columns[high], color=BLUE, alpha=opacity, lw=0)
        clear *= 1 - opacity  # the legend shows each band as it looks on top of the wider ones
        axes.fill_between(dates(times[:0]), [], [], color=BLUE, alpha=1 - clear, lw=0, label=label)
    if not np.isnan(potential := where_it_differs(columns, frame.capacity)).all():
        axes.plot(dates(times), potential, color=ORANGE, linestyle="--", label="If not held back")
    return _finish(axes, frame, "Readings and the forecast with its 50, 80 and 95% bands")


def where_it_differs(columns: Mapping[str, Floats], capacity: float | None) -> Floats:
    """The potential where it lies above the forecast, and one step around, so that the lines meet."""
    potential = columns.get("potential", columns["forecast"])
    differs = np.pad(potential > columns["forecast"] + _VISIBLE * (capacity or np.inf), 1)
    return np.where(differs[:-2] | differs[1:-1] | differs[2:], potential, np.nan)


def schedule_chart(frame: Frame, edges: Integers, scheduled: Floats, produced: Floats, label: str) -> Markup:
    axes, times = plot("", frame.unit, frame.size), np.repeat(dates(edges), 2)[1:-1]
    axes.fill_between(times, 0, np.repeat(produced, 2), color=MUTED, alpha=0.3, lw=0, label="Produced")
    axes.plot(times, np.repeat(scheduled, 2), color=BLUE, linewidth=2, label=label)
    return _finish(axes, frame, "What was scheduled, over what was produced")


def _finish(axes: Axes, frame: Frame, title: str) -> Markup:
    height = axes.get_xaxis_transform()
    for number, period in enumerate(_merged(frame.outages, frame.start, frame.end)):
        label = None if number else "Outage or limit"
        axes.fill_between(dates(np.array(period)), 0, 1, color=ORANGE, alpha=0.13, lw=0, label=label, transform=height)
    for number, time in enumerate(frame.issue_times):
        label = "New forecast" if number == 1 else None
        axes.plot(dates(np.array([time, time])), [0, 1], ":", color=MUTED, label=label, transform=height)
    axes.set(ylim=(0, frame.capacity * 1.03 if frame.capacity else None))
    time_axis(axes, most_ticks=max(round(frame.size[0] * 1.3), 5), zone=frame.zone)
    axes.set_xlim(*dates(np.array([frame.start, frame.end])))
    columns = 8 if frame.size[0] > 6 else 5 if len(axes.get_legend_handles_labels()[0]) < 6 else 3
    return finish(axes, f"{title}, in {frame.unit}, against {frame.zone}", legend_columns=columns)


def _merged(periods: Sequence[tuple[int, int]], start: int, end: int) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for first, last in sorted((max(a, start), min(b, end)) for a, b in periods if a < end and b > start):
        if merged and first <= merged[-1][1]:
            first, last = merged[-1][0], max(merged.pop()[1], last)
        merged.append((first, last))
    return merged
