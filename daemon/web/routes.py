"""Which path gives what. Names travel in the query, where slashes and dots are only text."""

import json
import re
import threading
from collections.abc import Callable, Mapping
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from daemon.cycle.forecast_files import forecast_json, forecasts_csv
from daemon.health.metrics import Metrics
from daemon.health.status import SiteStatus, Status
from daemon.health.summary import summarise
from daemon.market.formats import FORMATS, format_named
from daemon.market.formats.day_schedule import file_name
from daemon.market.schedules.maker import NotCovered, Order, stored_schedule
from daemon.store import StoreError
from daemon.web.day_view import Records
from daemon.web.http import Response
from daemon.web.pages import Pages
from forecasting.errors import WindechoError
from forecasting.forecast import Forecast

Query = Mapping[str, str]
_ORDER = ("day", "as_of", "block", "bid")
HTML = "text/html; charset=utf-8"


class NotFound(Exception):
    pass


class Routes:
    def __init__(self, status: Status, records: Records | None) -> None:
        self._status, self._records = status, records
        self._reading = threading.Lock()  # one schedule at a time, so that clients do not slow the cycles
        self._pages = Pages(status, records)
        metrics = Metrics(status)
        self._routes: dict[str, Callable[[Query], Response]] = {
            "/": self._page,
            "/healthz": lambda _: _verdict(status.healthy, "hung: cycles have stopped finishing"),
            "/readyz": lambda _: _verdict(status.ready, "starting: no forecast yet"),
            "/runbook": lambda _: Response(self._pages.runbook(), HTML),
            "/metrics": lambda _: Response(metrics.text(), CONTENT_TYPE_PLAIN_0_0_4),
            "/status.json": lambda _: _json(summarise(status)),
            "/forecast.json": lambda query: _json(
                {"site": self._site(query).name} | forecast_json(self._newest(query))
            ),
            "/forecast.csv": self._csv,
            **{f"/schedule.{kind}": partial(self._schedule, kind) for kind in FORMATS},
            **{f"/{name}": partial(self._script, name) for name in ("refresh.js", "pointer.js")},
        }

    def __call__(self, path: str, query: Query) -> Response:
        if path not in self._routes:
            return Response(f"No such page. There are: {', '.join(self._routes)}\n", status=HTTPStatus.NOT_FOUND)
        try:
            return self._routes[path](query)
        except (NotFound, NotCovered) as error:
            return Response(f"{error}\n", status=HTTPStatus.NOT_FOUND)
        except StoreError as error:
            return Response(f"{error}\n", status=HTTPStatus.SERVICE_UNAVAILABLE)
        except WindechoError as error:
            return Response(f"{error}\n", status=HTTPStatus.BAD_REQUEST)

    def _page(self, query: Query) -> Response:
        if "site" in query or len(self._status.sites()) == 1:
            return Response(self._pages.site(self._site(query), query.get("day")), HTML)
        return Response(self._pages.overview(query.get("find", "")), HTML)

    def _csv(self, query: Query) -> Response:
        forecast = self._newest(query)
        name = re.sub(r"[^A-Za-z0-9_]+", "-", f"forecast {self._site(query).name} {forecast.series.target}")
        download = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return Response(forecasts_csv([forecast]), "text/csv; charset=utf-8", headers=download)

    def _schedule(self, kind: str, query: Query) -> Response:
        if not self._records:
            raise NotFound("This server has no store")
        if unknown := set(query) - {"site", *_ORDER}:  # a misspelt as_of would give another day's numbers
            raise WindechoError(f'unknown key "{min(unknown)}". Use site, {", ".join(_ORDER)}')
        producer, now = self._records.settings.producer(self._site(query).name), self._status.now()
        # An offset's + reads as a space unless it was escaped.
        as_of = re.sub(r"(?<=\d\d:\d\d) (?=\d\d:?\d\d$)", "+", query.get("as_of", ""))
        order = Order.parse(producer, now, query.get("day"), as_of, query.get("block"), query.get("bid"))
        with self._reading:
            made = stored_schedule(self._records.store, producer, order, now)
        name = quote(file_name(made.site, "schedule", made.day, kind=kind))
        download = {} if kind == "json" else {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(made.file(kind), format_named(kind).MEDIA_TYPE, headers=download)

    def _script(self, name: str, _: Query) -> Response:
        return Response(self._pages.script(name), "text/javascript; charset=utf-8")

    def _site(self, query: Query) -> SiteStatus:
        if "site" not in query and len(sites := self._status.sites()) == 1:
            return sites[0]
        if site := self._status.site(query.get("site", "")):
            return site
        raise NotFound("No such site. Add ?site=NAME, with one of the names on the status page")

    def _newest(self, query: Query) -> Forecast:
        targets = {str(target.series.target): target for target in self._site(query).targets}
        target = targets.get(query.get("target", next(iter(targets), "")))
        if target is None:
            raise NotFound(f"No such target. This site has: {', '.join(targets)}")
        if target.forecast is None:
            raise NotFound("This site has no forecast yet. The status page says why")
        return target.forecast


def _verdict(good: bool, complaint: str) -> Response:
    return Response("ok\n") if good else Response(f"{complaint}\n", status=HTTPStatus.SERVICE_UNAVAILABLE)


def _json(value: Any) -> Response:
    return Response(json.dumps(value, allow_nan=False), "application/json")
