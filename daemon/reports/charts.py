"""Charts as SVG to put inside a page. Importing matplotlib is slow, so import this only when a page is drawn."""

import io
import re
import threading
from datetime import UTC, tzinfo
from typing import Any

import matplotlib
import numpy as np
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.dates import HOURLY, AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import NDArray

from forecasting.arrays import Integers

INK, MUTED, RULE, BLUE, ORANGE = "#17222e", "#5b6878", "#e2e7ed", "#1668c9", "#c8620a"
PALETTE = (BLUE, ORANGE, "#1c8a5b", "#8a4fbf", "#c23a4b", "#0e8f9e", "#8a7a12", MUTED)
# A page can recolour its charts, as for a dark theme, by setting these CSS variables.
_VARIABLES = {INK: "--ink", MUTED: "--muted", RULE: "--rule", BLUE: "--blue", ORANGE: "--orange"}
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


def figure(width: float = 9.0, height: float = 3.4) -> Figure:
    """Sizes are in inches, which a page shows at about 100 pixels each."""
    return Figure(figsize=(width, height), layout="constrained")


def to_svg(chart: Figure, title: str) -> Markup:
    """An element that fills the width of its box. Screen readers say `title`. `data-edges` are those of the plot."""
    text = io.StringIO()
    with _drawing:
        chart.savefig(text, format="svg", transparent=True)
    box = re.search(r'viewBox="[^"]+"', text.getvalue())
    assert box
    body = re.sub(r'<g id="[^"]+"', "<g", text.getvalue().split("</metadata>")[1])
    for colour, variable in _VARIABLES.items():
        body = body.replace(f": {colour}", f": var({variable}, {colour})")
    edges = " ".join(f"{edge:.4f}" for edge in chart.axes[0].get_position().intervalx)  # shares of the width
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
