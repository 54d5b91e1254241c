"""Which path gives what. Names travel in the query, where slashes and dots are only text."""

import json
import re
from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from daemon.export.forecast_files import forecast_json, forecasts_csv
from daemon.serve.http import Response
from daemon.serve.metrics import Metrics
from daemon.serve.pages import Pages
from daemon.serve.summary import summarise
from daemon.status import SiteStatus, Status
from forecasting.forecast import Forecast

Query = Mapping[str, str]
HTML = "text/html; charset=utf-8"


class NotFound(Exception):
    pass


class Routes:
    def __init__(self, status: Status) -> None:
        self._status = status
        self._pages = Pages(status)
        metrics = Metrics(status)
        self._routes: dict[str, Callable[[Query], Response]] = {
            "/": self._page,
            "/healthz": lambda _: _verdict(status.healthy, "hung: cycles have stopped finishing"),
            "/readyz": lambda _: _verdict(status.ready, "starting: no forecast yet"),
            "/metrics": lambda _: Response(metrics.text(), CONTENT_TYPE_PLAIN_0_0_4),
            "/status.json": lambda _: _json(summarise(status)),
            "/forecast.json": lambda query: _json(
                {"site": self._site(query).name} | forecast_json(self._newest(query))
            ),
            "/forecast.csv": self._csv,
            "/refresh.js": lambda _: Response(self._pages.script(), "text/javascript; charset=utf-8"),
        }

    def __call__(self, path: str, query: Query) -> Response:
        if path not in self._routes:
            return Response(f"No such page. There are: {', '.join(self._routes)}\n", status=HTTPStatus.NOT_FOUND)
        try:
            return self._routes[path](query)
        except NotFound as error:
            return Response(f"{error}\n", status=HTTPStatus.NOT_FOUND)

    def _page(self, query: Query) -> Response:
        if "site" in query or len(self._status.sites()) == 1:
            return Response(self._pages.site(self._site(query)), HTML)
        return Response(self._pages.overview(query.get("find", "")), HTML)

    def _csv(self, query: Query) -> Response:
        forecast = self._newest(query)
        name = re.sub(r"[^A-Za-z0-9_]+", "-", f"forecast {self._site(query).name} {forecast.series.target}")
        download = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
        return Response(forecasts_csv([forecast]), "text/csv; charset=utf-8", headers=download)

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
