"""Real replies, damaged at random, through everything that reads one. WINDECHO_FUZZ sets the number of rounds."""

import json
import os
import random
from contextlib import suppress

import numpy as np
import pytest

from daemon.settings import Site
from daemon.store import SiteForecast, Store
from daemon.store.databases.influx.client import Client, Reply
from daemon.store.databases.influx.results import error_text
from forecasting.durations import HOUR
from forecasting.errors import WindechoError
from forecasting.weather import Weather
from tests.support.stores import T0, forecast, points

ROUNDS = int(os.environ.get("WINDECHO_FUZZ", 1000))
SITE = Site(
    name="hill", capacity=30, source={"units": {"power": "kW"}}, weather={"measurement": "nwp", "issued": "run"}
)
ODD = [
    None,
    True,
    0,
    -1,
    2**63 - 1,
    -(2**63),
    10**400,
    1e308,
    np.nan,
    np.inf,
    0.5,
    "",
    "time",
    "\ud800",
    "\0",
    [],
    [[1]],
    {},
]
READS = [
    lambda store: store.steps([SITE], T0, T0 + HOUR, now=T0 + HOUR),
    lambda store: store.weather([SITE], T0, T0),
    lambda store: store.newest_issues(["hill"], T0),
    lambda store: store.forecast_rows(("hill", "power"), T0, T0 + 1),
    lambda store: store.daily_rows([SITE], "power", T0, T0 + 1),
    lambda store: store.write_forecasts([SiteForecast("hill", forecast(), late=True)]),
    lambda store: store.check_source(SITE, ["power"]),
]


def damage(body: bytes, dice: random.Random) -> bytes:
    if dice.random() < 0.2:
        first, last = sorted(dice.choices(range(len(body)), k=2))
        return body[:first] + dice.choice([b"", dice.randbytes(3), body[first:last] * 2]) + body[last:]
    documents, places = [json.loads(line) for line in body.splitlines()], []

    def walk(node):
        for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
            places.append((node, key))
            walk(node[key])

    walk(documents)
    for node, key in dice.choices(places, k=dice.randint(1, 3)):
        node[key] = dice.choice(ODD)
    return "\n".join(map(json.dumps, documents)).encode()


@pytest.mark.filterwarnings("error")
def test_a_damaged_reply_gives_values_or_an_error_for_the_user(proxied, monkeypatch):
    turbines = [points("scada", {"site": "hill", "turbine": t}, [-9, 0, 600], power=1.0, setpoint=2.0) for t in "AB"]
    proxied.database.write_all([*turbines, points("nwp", {"site": "hill"}, [0, HOUR], wind_speed=3.0, run=T0)])
    proxied.write_weather("hill", Weather(np.array([T0]), np.array([T0]), {"wind_speed": np.ones(1)}))
    proxied.write_forecasts([SiteForecast("hill", forecast())])
    real, replies, dice, damaged = Client.request, {}, random.Random(0), []

    def request(client, method, path, query, body=b""):
        if path != "/query":
            return Reply(204, b"", "")
        reply = replies[query["q"]] = replies.get(query["q"]) or real(client, method, path, query)
        if dice.random() < 0.4:
            reply = reply._replace(body=damage(reply.body, dice))
            damaged.append(isinstance(error_text(reply.body), str))
        return reply

    monkeypatch.setattr(Client, "request", request)
    for _ in range(ROUNDS):
        with suppress(WindechoError):
            dice.choice(READS)(Store(proxied.database))
    assert sum(damaged) > ROUNDS / 2
