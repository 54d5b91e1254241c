"""Charts as SVG to put inside a page. Importing matplotlib is slow, so import this only when a page is drawn."""

import io
import re
import threading
from collections.abc import Sequence
from datetime import UTC, tzinfo
from itertools import pairwise
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.dates import HOURLY, AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from forecasting.arrays import Floats, Integers
from forecasting.study.hindcast import group_means

INK, MUTED, RULE, BLUE, ORANGE = "#17222e", "#5b6878", "#e2e7ed", "#1668c9", "#c8620a"
PALETTE = (BLUE, ORANGE, "#1c8a5b", "#8a4fbf", "#c23a4b", "#0e8f9e", "#8a7a12", MUTED)
# A page can recolour its charts, as for a dark theme, by setting these CSS variables.
_VARIABLES = {INK: "--ink", MUTED: "--muted", RULE: "--rule", BLUE: "--blue", ORANGE: "--orange"}
HALF, WIDE = (4.5, 3.2), (9.0, 3.2)  # inches, which a page shows at about 100 pixels each
_MOST_DOTS = 6000
_drawing = threading.Lock()  # matplotlib's fonts are shared between threads

matplotlib.rcParams.update(
    {
        "axes.axisbelow": True,
        "axes.edgecolor": MUTED,
        "axes.grid": True,
        "axes.labelcolor": MUTED,
        "axes.prop_cycle": cycler(color=PALETTE),
        "axes.spines.left": False,
        "axes.spines.right": False,
        "axes.spines.top": False,
        "font.sans-serif": ["Helvetica", "Arial", "DejaVu Sans"],
        "font.size": 9.5,
        "grid.color": RULE,
        "legend.frameon": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "windecho",
        "text.color": INK,
        "text.parse_math": False,  # a $ in a user's name is only a $
        "xtick.color": MUTED,
        "ytick.color": MUTED,
        "ytick.major.size": 0,
    }
)


def plot(x_label: str, y_label: str, size: tuple[float, float] = HALF, **options: Any) -> Axes:
    axes: Axes = Figure(figsize=size, layout="constrained").add_subplot(**options)
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def finish(axes: Axes, title: str, legend_beside: bool = False, legend_columns: int | None = None) -> Markup:
    """An element that fills the width of its box, with a legend above it if anything is labelled.

    Screen readers say `title`. `data-edges` are those of the plot, as shares of the width.
    """
    chart, text = axes.figure, io.StringIO()
    assert isinstance(chart, Figure)
    if legend_beside:
        chart.legend(loc="outside right upper")
    elif labels := axes.get_legend_handles_labels()[1]:
        columns = legend_columns or len(labels)
        chart.legend(loc="outside upper left", ncols=columns, handlelength=1, handletextpad=0.4, columnspacing=1)
    with _drawing:
        chart.savefig(text, format="svg", transparent=True)
    box = re.search(r'viewBox="[^"]+"', text.getvalue())
    assert box
    body = re.sub(r'<g id="[^"]+"', "<g", text.getvalue().split("</metadata>")[1])
    for colour, variable in _VARIABLES.items():
        body = body.replace(f": {colour}", f": var({variable}, {colour})")
    edges = " ".join(f"{edge:.4f}" for edge in axes.get_position().intervalx)
    return Markup(f'<svg {box[0]} width="100%" data-edges="{edges}" role="img" aria-label="{escape(title)}">{body}')


def dates(times: Integers | int) -> NDArray[Any]:
    return np.asarray(times).astype("datetime64[s]")


def time_axis(axes: Axes, most_ticks: int = 10, zone: tzinfo = UTC) -> None:
    locator: Any = AutoDateLocator(zone, minticks=5 if most_ticks > 12 else 3, maxticks=most_ticks)  # type: ignore[no-untyped-call]
    locator.intervald[HOURLY].append(24)  # for two to three days on a narrow chart
    days = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    midnights = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    formatter = ConciseDateFormatter(locator, zone, days, None, midnights, show_offset=False)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(formatter)
    axes.margins(x=0)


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
    months = times.astype("datetime64[s]").astype("datetime64[M]")
    calendar = np.arange(months.min(), months.max() + np.timedelta64(1, "M"))
    means = group_means((months - calendar[0]).astype(np.int64), values, len(calendar))
    axes = plot("Month", y_label, size)
    axes.bar(range(len(means)), means, color=BLUE)
    every = -(-len(means) // round(size[0] * 1.4))
    axes.set_xticks(range(0, len(means), every), [f"{month:%b\n%Y}" for month in calendar[::every].tolist()])
    spare = max(4 - len(means), 0) / 2 + 0.6
    axes.set_xlim(-spare, len(means) - 1 + spare)
    axes.grid(False, axis="x")
    return finish(axes, f"{y_label}, by month")


def rose(shares: Floats, speed_classes: Sequence[float]) -> Markup:
    """`shares` is (sector, speed class), clockwise from north."""
    axes = plot("", "", (4.5, 4.0), projection="polar", theta_offset=np.pi / 2, theta_direction=-1)
    angles, tops = np.linspace(0, 2 * np.pi, len(shares), endpoint=False), 100 * shares.cumsum(axis=1)
    for index, (low, high) in enumerate(pairwise(speed_classes)):
        speeds = f"{low:g}\N{EN DASH}{high:g}" if high < np.inf else f"over {low:g} m/s"
        height, colour = (
            100 * shares[:, index],
            matplotlib.colormaps["Blues"](0.3 + 0.7 * index / (shares.shape[1] - 1)),
        )
        axes.bar(angles, height, 0.9 * angles[1], tops[:, index] - height, color=colour, label=speeds)
    axes.set_xticks(np.radians(range(0, 360, 45)), ["N", "NE", "E", "SE", "S", "SW", "W", "NW"])
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.set_rlabel_position(np.degrees(angles[tops[:, -1].argmax()]) + 157.5)  # type: ignore[attr-defined]
    axes.spines["polar"].set_visible(False)
    return finish(axes, "Wind rose: the share of the time by direction and speed")
