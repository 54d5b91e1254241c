"""A running daemon's summary, fetched from it and shown in the terminal."""

import json
from http.client import HTTPException
from typing import Any
from urllib.request import ProxyHandler, build_opener

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from daemon.health.formats import format_age, format_figure, format_late_shares, format_percent, format_reading_age
from daemon.web.http import local_url
from forecasting.errors import WindechoError

_COLOURS = {"ok": "green", "starting": "dim", "attention": "yellow", "failing": "bold red"}
_SEVERITY_COLOURS = {"info": "blue", "warning": "yellow", "failed": "bold red"}


def fetch_summary(listen: str) -> dict[str, Any]:
    url = local_url(listen)
    try:
        with build_opener(ProxyHandler({})).open(f"{url}/status.json", timeout=20) as reply:
            summary = json.load(reply)
        return {key: summary[key] for key in ("time", "simulated", "problems", "sites")}
    except (OSError, HTTPException, ValueError, KeyError, TypeError) as error:
        raise WindechoError(
            f"no windecho daemon answers at {url} ({getattr(error, 'reason', error)}). "
            "Start it with `windecho run`, or say where it is with --config or --listen"
        ) from None


def print_summary(summary: dict[str, Any]) -> None:
    console = Console(markup=False, highlight=False, emoji=False)  # names are the user's text
    console.print(f"{summary['time']}{', simulated data' if summary['simulated'] else ''}", style="dim")
    for problem in summary["problems"]:
        console.print(problem, style=_COLOURS["failing"])
    if not summary["sites"]:
        console.print("No site is running yet.")
    for site in summary["sites"]:
        console.print(Text.assemble("\n", (site["name"], "bold"), "  ", (site["state"], _COLOURS[site["state"]])))
        _print_conditions(console, site, summary["problems"])
        for target in site["targets"]:
            _print_target(console, target)


def _print_conditions(console: Console, site: dict[str, Any], said: list[str]) -> None:
    if "conditions" not in site:  # an older daemon gives only the words
        for problem in (problem for problem in site["problems"] if problem not in said):
            console.print(f"  {problem}", style=_COLOURS[site["state"]])
    for text, condition in {each["text"]: each for each in site.get("conditions", ())}.items():
        if text not in said:
            console.print(f"  {text}", style=_SEVERITY_COLOURS[condition["severity"]])
            console.print(f"    {condition['first_step']} See /{condition['runbook']}", style="dim")


def _print_target(console: Console, target: dict[str, Any]) -> None:
    if not (forecast := target["forecast"]):
        console.print(f"  {target['target']}: no forecast yet")
        return
    console.print(f"  {target['target']}: {forecast['model']}, issued {forecast['issued']}")
    if forecast["energy_mwh"] is not None:
        console.print(f"  {format_figure(forecast['energy_mwh'])} MWh expected in the next {forecast['hours']:g}h")
    if (age := target.get("reading_age_seconds")) is not None:  # an older daemon does not give it
        console.print(f"  age of the newest reading: {format_reading_age(age, target['usual_delay_seconds'])}")
    for source in target.get("sources", ()):
        run = "no run yet" if source["age_seconds"] is None else f"newest run {format_age(source['age_seconds'])} old"
        weight = "" if source["weight"] is None else f", weight {source['weight']:.0%}"
        console.print(f"  source {source['name']}: {run}{weight}")
    leads, scores = _table("Lead", target["unit"], "95% band"), _table("Last", "NMAE", "MAPE", "Skill", "In band")
    for lead in forecast["leads"]:
        median, low, high = (format_figure(lead[key]) for key in ("forecast", "q025", "q975"))
        leads.add_row(lead["lead"], median, f"{low} to {high}")
    for window, values in target["scores"].items():
        scores.add_row(window, *(format_percent(values.get(key)) for key in ("nmae", "mape", "skill", "coverage")))
    side_by_side = Table.grid()
    side_by_side.add_row(leads, scores if target["scores"] else "")
    console.print(side_by_side)
    if late := format_late_shares(target["scores"]):
        console.print(f"  {late}")


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, justify="right")
    return table
