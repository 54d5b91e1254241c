"""`windecho report`."""

import time
from typing import Annotated

from typer import Option

from daemon.cli.flags import Config, Out, SiteName
from daemon.cli.output import output_folder
from forecasting.errors import WindechoError


def command(
    config: Config,
    month: Annotated[str, Option(metavar="2026-11", help="The local month, as far as its days have ended.")],
    out: Out,
    site: SiteName = None,
    schedule: Annotated[
        str | None, Option(metavar="NAME", help="The standing schedule. Default: the first day-ahead one.")
    ] = None,
) -> None:
    """Write an HTML page and a CSV of a month's schedules, as they were sent, against what was produced."""
    from daemon.market.formats.day_schedule import file_name
    from daemon.market.settlement.month_report import Month, month_report
    from daemon.market.settlement.outturn import outside_blocks, sent_days, settle
    from daemon.market.settlement.settlement_file import settlement_csv
    from daemon.runtime.local_time import local_day, parse_month
    from daemon.settings import load_settings
    from daemon.store import open_store

    settings, now = load_settings(config), int(time.time())
    producer = settings.producer(site)
    if not (days := [day for day in parse_month(month) if day < local_day(now, producer.zone)]):
        raise WindechoError(f"no day of {month} has ended yet")
    with open_store(settings.store) as store:
        name, sent = sent_days(store, producer, days, schedule)
        if name is None:
            which = f'schedule "{schedule}"' if schedule else "standing schedule"
            cure = "Add one under [[site.schedules]]. To a folder, `replay --send-schedules` can send past ones"
            raise WindechoError(f'site "{producer.name}" has sent no {which} for {month}. {cure}')
        settled = settle(store, producer, [day.blocks for day in sent], now, baselines={})
        outside = outside_blocks(store, producer, sent)
    whole = Month(producer, name, list(zip(sent, settled, strict=True)), outside)
    report = month_report(whole)
    files = {"html": report.html(), "csv": settlement_csv(whole.blocks, whole.costs, producer.zone, outside)}
    names = {kind: file_name(producer.name, name, f"{days[0]:%Y-%m}", kind=kind) for kind in files}
    with output_folder(out) as folder:
        for kind, text in files.items():
            (folder / names[kind]).write_text(text, encoding="utf-8")
    print(report.conclusion(), f"\nWrote {out / names['html']} and {out / names['csv']}.", sep="\n")
