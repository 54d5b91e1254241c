"""The Forecast dashboard's InfluxQL. It reads only points that lie in the past and are never overwritten.

A later version is stamped within the minute of the first. Queries take their fields from the row that last()
selects, since a last() for each field would bring back one that the newest row lacks.
"""

from collections.abc import Mapping

# The formats after the colons have Grafana escape a value, whatever characters it holds.
SITE = '"site" =~ /^${site:regex}$/'
CHOSEN = f'{SITE} AND "target" =~ /^${{target:regex}}$/'
POWER = f"{SITE} AND \"target\" = 'power'"
_LEAD = "${lead:percentencode}m"
_NEWEST_VERSION = "GROUP BY time(1m) fill(none)"
STEP = "Step"  # the column with a step's start, in ms

SITES = 'SHOW TAG VALUES FROM "wind_issue" WITH KEY = "site"'
TARGETS = f'SHOW TAG VALUES FROM "wind_issue" WITH KEY = "target" WHERE {SITE}'
LEADS = f'SHOW TAG VALUES FROM "wind_forecast_by_issue" WITH KEY = "lead" WHERE {CHOSEN}'


def readings(state: str = "") -> str:
    """Those in this state, or all that have not been withdrawn."""
    newest = f'SELECT last("state") AS "state", "reading" FROM "wind_step" WHERE {CHOSEN} AND $timeFilter'
    wanted = f"= '{state}'" if state else "!= 'missing'"
    return f'SELECT "reading" FROM ({newest} {_NEWEST_VERSION}) WHERE "state" {wanted}'


def present(field: str, series: str) -> str:
    """Of the newest forecast, unless that is stale."""
    newest = f'SELECT last("issued"), "{field}" FROM "wind_issue" WHERE {series} AND time > now() - 2h'
    return f'SELECT "{field}" FROM ({newest})'


def highest_present(field: str, series: str) -> str:
    """Among the targets' newest forecasts, unless they are stale."""
    newest = f'SELECT last("issued"), "{field}" FROM "wind_issue" WHERE {series} AND time > now() - 2h'
    return f'SELECT max("{field}") FROM ({newest} GROUP BY "target")'


def as_issued(field: str, series: str) -> str:
    return f'SELECT last("{field}") FROM "wind_issue" WHERE {series} AND $timeFilter {_NEWEST_VERSION}'


def newest_forecast(fields: Mapping[str, str], series: str) -> str:
    """Leads that a change of step or horizon has ended are marked for a day back, and no further."""
    return _steps(fields, f'{series} AND time > now() - 1d GROUP BY "lead"')


def forecasts_at_lead(fields: Mapping[str, str]) -> str:
    """A lead runs to its step's end, so the last issue that counts is up to a step, at most 1 h, later."""
    issued = f"time >= ${{__from}}ms - {_LEAD} AND time <= ${{__to}}ms - {_LEAD} + 1h"
    return _steps(fields, f'{CHOSEN} AND "lead" =~ /^${{lead:regex}}$/ AND {issued} {_NEWEST_VERSION}')


def _steps(fields: Mapping[str, str], rows: str) -> str:
    """`fields` are by legend. A start of 0 marks a lead that the forecast does not have."""
    named = ", ".join(f'"{field}" AS "{legend}"' for legend, field in fields.items())
    plain = ", ".join(f'"{field}"' for field in fields.values())
    newest = f'SELECT last("start") AS "start", {plain} FROM "wind_forecast_by_issue" WHERE {rows}'
    return f'SELECT "start" * 1000 AS "{STEP}", {named} FROM ({newest}) WHERE "start" > 0'
