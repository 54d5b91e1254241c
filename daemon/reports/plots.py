"""The small charts that several reports draw."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from daemon.reports.charts import BLUE, figure, to_svg
from forecasting.arrays import Floats, Integers
from forecasting.study.hindcast import group_means

HALF, WIDE = (4.5, 3.2), (9.0, 3.2)  # inches
_MOST_DOTS = 6000


def plot(x_label: str, y_label: str, size: tuple[float, float] = HALF) -> Axes:
    axes = figure(*size).subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def finish(axes: Axes, title: str, legend_beside: bool = False) -> Markup:
    """The finished chart, with a legend if anything is labelled. The legend is above it by default."""
    chart = axes.figure
    assert isinstance(chart, Figure)
    if legend_beside:
        chart.legend(loc="outside right upper")
    elif labels := axes.get_legend_handles_labels()[1]:
        chart.legend(loc="outside upper left", ncols=len(labels), handlelength=1, handletextpad=0.4, columnspacing=1)
    return to_svg(chart, title)


def dots(axes: Axes, x: Floats, y: Floats, colour: str = BLUE, label: str | None = None) -> None:
    """A sample of the pairs, as an embedded picture: thousands of vector dots would make the page heavy."""
    known = np.flatnonzero(np.isfinite(x + y))
    shown = np.random.default_rng(0).permutation(known)[:_MOST_DOTS]
    axes.scatter(x[shown], y[shown], s=7, color=colour, alpha=0.3, linewidths=0, rasterized=True)
    axes.plot([], [], "o", color=colour, ms=4, label=label)  # the dots themselves are too faint for a legend
    axes.figure.set_dpi(160)


def by_hour(times: Integers, values: Floats, y_label: str) -> Markup:
    axes = plot("Hour of the day (UTC)", y_label)
    axes.bar(range(24), group_means(times // 3600 % 24, values, 24), color=BLUE)
    axes.set_xticks(range(0, 24, 3))
    axes.grid(False, axis="x")
    return finish(axes, f"{y_label}, by hour of the day")


def by_month(times: Integers, values: Floats, y_label: str, size: tuple[float, float] = HALF) -> Markup:
    labels, means = monthly_means(times, values)
    axes = plot("Month", y_label, size)
    axes.bar(range(len(means)), means, color=BLUE)
    every = -(-len(means) // round(size[0] * 1.4))
    axes.set_xticks(range(0, len(means), every), [label.replace(" ", "\n") for label in labels[::every]])
    spare = max(4 - len(means), 0) / 2 + 0.6
    axes.set_xlim(-spare, len(means) - 1 + spare)
    axes.grid(False, axis="x")
    return finish(axes, f"{y_label}, by month")


def monthly_means(times: Integers, values: Floats) -> tuple[Sequence[str], Floats]:
    """Each calendar month from the first to the last: its name, such as "Mar 2013", and its mean."""
    months = times.astype("datetime64[s]").astype("datetime64[M]")
    every = np.arange(months.min(), months.max() + np.timedelta64(1, "M"))
    means = group_means((months - every[0]).astype(np.int64), values, len(every))
    return [f"{month:%b %Y}" for month in every.tolist()], means


def rose(shares: Floats, speed_classes: Sequence[float]) -> Markup:
    """`shares` is (sector, speed class), clockwise from north."""
    axes = figure(4.5, 4.0).add_subplot(projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    angles, tops = np.linspace(0, 2 * np.pi, len(shares), endpoint=False), 100 * shares.cumsum(axis=1)
    for index, (low, high) in enumerate(pairwise(speed_classes)):
        speeds = f"{low:g}\N{EN DASH}{high:g}" if high < np.inf else f"over {low:g} m/s"
        height, colour = 100 * shares[:, index], colormaps["Blues"](0.3 + 0.7 * index / (shares.shape[1] - 1))
        axes.bar(angles, height, 0.9 * angles[1], tops[:, index] - height, color=colour, label=speeds)
    axes.set_xticks(np.radians(range(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.set_rlabel_position(np.degrees(angles[tops[:, -1].argmax()]) + 157.5)  # type: ignore[attr-defined]
    axes.spines["polar"].set_visible(False)
    return finish(axes, "Wind rose: the share of the time by direction and speed")
