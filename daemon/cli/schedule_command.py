"""`windecho schedule`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from daemon.cli.flags import Config, SiteName
from daemon.cli.output import note, print_table
from daemon.market.formats import FORMATS, FormatName
from forecasting.errors import WindechoError

if TYPE_CHECKING:
    from daemon.market.formats.day_schedule import DaySchedule

Format = Literal["table", FormatName]
Cost = Annotated[
    float | None, Option(metavar="PRICE", help="Per MWh. Both together bid the quantile that costs least.")
]


def command(
    config: Config,
    site: SiteName = None,
    day: Annotated[
        str | None, Option(metavar="DATE", help="A local day, or today. Default: the one after --as-of.")
    ] = None,
    as_of: Annotated[
        str | None, Option(metavar="TIME", help="Use only what was known then; local time unless it has an offset.")
    ] = None,
    block: Annotated[str | None, Option(metavar="DURATION", help="5min to 1h. Default: the site's, or 15min.")] = None,
    bid: Annotated[
        str | None, Option("--bid", "--level", metavar="LEVEL", help="A quantile such as 0.25, or expected.")
    ] = None,
    short_cost: Cost = None,
    over_cost: Cost = None,
    kind: Annotated[Format | None, Option("--format", help="Default: by the name of --out, or table.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write to this file, whole or not at all.")] = None,
) -> None:
    """Print one local day's schedule, tomorrow's by default, from the stored forecasts."""
    from daemon.market.schedules.maker import Order, stored_schedule
    from daemon.runtime.whole_files import write_whole
    from daemon.settings import load_settings
    from daemon.store import open_store

    settings, now = load_settings(config), int(time.time())
    producer, chosen = settings.producer(site), _format(kind, out)
    order = Order.parse(producer, now, day, as_of, block, _bid(bid, short_cost, over_cost))
    with open_store(settings.store) as store:
        made = stored_schedule(store, producer, order, now)
    if chosen == "table":
        _print(made)
        return
    content = made.file(chosen)
    if out and out.exists() and not out.is_file():  # a pipe or a device
        out.write_bytes(content)
    elif out:
        write_whole(out.resolve(), content)
    elif content.isascii():
        print(content.decode(), end="")
    else:
        sys.stdout.buffer.write(content)
    note("\n".join(_summary(made)))


def _format(kind: str | None, out: Path | None) -> str:
    kind = kind or (out.suffix.lower().lstrip(".") if out else "table")
    if out and kind not in FORMATS:
        endings = f".{', .'.join(FORMATS[:-1])} or .{FORMATS[-1]}"
        raise WindechoError(f"--out needs a name that ends in {endings}, or one of those as --format")
    if out and out.is_dir():
        raise WindechoError(f"--out {out} is a folder. Name a file in it")
    if kind == "xlsx" and not out and sys.stdout.isatty():
        raise WindechoError("a workbook cannot be shown here. Add --out schedule.xlsx")
    return kind


def _bid(bid: str | None, short: float | None, over: float | None) -> str | None:
    from daemon.market.schedules.maker import cheapest_level

    if short is None and over is None:
        return bid
    if bid or not all(cost and 0 < cost < 1e12 for cost in (short, over)):
        raise WindechoError("give either --bid, or both --short-cost and --over-cost, each above 0")
    return str(cheapest_level(short or 0, over or 0))


def _summary(made: "DaySchedule") -> list[str]:
    energy = made.summary()["energy"]
    figures = {name: f"{value:,.1f}" for name, value in energy.items()}
    expected = "" if made.schedule.level is None else f"{figures['expected']} MWh are expected. "
    return [
        f"{made.site}, {made.day:%A %d %b %Y} ({made.timezone}): {figures['scheduled']} MWh, as {made.bid}.",
        f"{expected}On 8 days of 10 like this, the farm gives {figures['q0.1']} to {figures['q0.9']} MWh.",
        *made.notes,
    ]


def _print(made: "DaySchedule") -> None:
    numbers = ("power", "energy", "q0.1", "q0.9")
    rows = [[row["start"], *(f"{row[name]:.3f}" for name in numbers), row["rests_on"]] for row in made.rows()]
    print_table(["Start", "MW", "MWh", "80% from", "to", "Rests on"], rows)
    print("", *_summary(made), sep="\n")
