"""Grafana itself is not run. This fills in variables and names the lines, as its source does."""

import json
import re
from urllib.parse import quote

from forecasting.durations import parse_duration
from tests.support.monitoring import DEPLOY

FORMATS = {
    "regex": lambda text: re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", text),
    "doublequote": json.dumps,
    "percentencode": lambda text: quote(text, safe=""),
    None: str,
}


def board_named(name):
    return json.loads((DEPLOY / f"grafana/dashboards/{name}.json").read_text())


def filled_in(query, board, chosen, now):
    """Over the board's default range, with the server's clock at `now`."""
    start, end = (_moment(board["time"][edge], now) * 1000 for edge in ("from", "to"))
    values = chosen | {"__from": start, "__to": end, "timeFilter": f"time >= {start}ms and time <= {end}ms"}
    query = query.replace("now()", f"{now}s")
    return re.sub(r"\$(\w+)|\$\{(\w+)(?::(\w+))?\}", lambda m: FORMATS[m[3]](values[m[1] or m[2]]), query)


def shown(ask, chosen, now):
    """Forecast's lines by panel and legend, each as its values by Unix second. `ask` gives a query's rows."""
    board, lines = board_named("forecast"), {}
    for panel in board["panels"]:
        for target in panel["targets"]:
            rows = ask(filled_in(target["query"], board, chosen, now))
            if target["resultFormat"] == "table":
                lines |= {(panel["title"], legend): line for legend, line in _columns(panel, target, rows).items()}
            else:
                lines[panel["title"], target["alias"]] = {row.pop("time"): _only(row.values()) for row in rows}
    return {key: {time: value for time, value in line.items() if value is not None} for key, line in lines.items()}


def _columns(panel, target, rows):
    options = {step["id"]: step["options"] for step in panel["transformations"]}
    time = _only(options["convertFieldType"]["conversions"])["targetField"]
    legends = set(re.findall(r'AS "(.*?)"', target["query"].partition(" FROM ")[0])) - {time}
    assert len({row[time] for row in rows}) == len(rows), "a step is drawn twice"
    return {legend: {row[time] / 1000: row[legend] for row in rows} for legend in legends}


def _moment(text, now):
    return now if text == "now" else now + int(f"{text[3]}1") * parse_duration(text[4:])


def _only(values):
    [value] = values
    return value
