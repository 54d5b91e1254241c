"""InfluxDB 2: buckets, which InfluxQL and /write reach through DBRP mappings."""

import json
import time
from typing import NamedTuple

from tests.support.influxql import Statement
from tests.support.proxy import Answer, Request
from tests.support.stand_in import Parameters, Refusal, Series, StandIn, is_signed_in

_HEADERS = (("X-Influxdb-Build", "OSS"), ("X-Influxdb-Version", "v2.7.12"))


class Mapping(NamedTuple):
    database: str
    policy: str
    bucket: str
    default: bool


class Version2(StandIn):
    """Each database of the upstream server is a bucket. `create` makes one with a slash in its name."""

    def __init__(self, upstream: str) -> None:
        super().__init__(upstream)
        self._by_hand: list[Mapping] = []

    def map(self, database: str, policy: str, bucket: str) -> None:
        """As `influx v1 dbrp create --default`."""
        others = [own._replace(default=own.default and own.database != database) for own in self._by_hand]
        self._by_hand = [*others, Mapping(database, policy, bucket, True)]

    def forward(self, request: Request) -> Answer:
        if request.path == "/ping":
            answer = Answer(204)
        elif not is_signed_in(request, ("Token", "Basic")):
            answer = Answer.json(401, {"code": "unauthorized", "message": "unauthorized access"})
        else:
            answer = self._write(request) if request.path == "/write" else _reworded(self._query(request))
        return answer._replace(headers=_HEADERS)

    def _mappings(self, database: str) -> list[Mapping]:
        """One made by hand hides an automatic one, and is the default before it."""
        found = [own for own in self._by_hand if own.database == database]
        for bucket in self.names():
            name, slash, policy = bucket.partition("/")
            policy = policy if slash else "autogen"
            if name == database and all(own.policy != policy for own in found):
                found.append(Mapping(name, policy, bucket, not slash and not any(own.default for own in found)))
        return found

    def _write(self, request: Request) -> Answer:
        if not (bucket := _bucket(self._mappings(request.query.get("db", "")), request.query.get("rp", ""))):
            return Answer.json(404, {"code": "not found", "message": "no dbrp mapping found"})
        return _reworded(self._store(bucket, request.body, request.query.get("precision", "ns")))

    def _execute(self, statement: Statement, parameters: Parameters) -> Answer | Series:
        if statement.starts("CREATE"):
            raise Refusal("not implemented: CREATE DATABASE")
        sources, (database, policy) = statement.sources(time.time_ns()), statement.on()
        database = database or next((own.database for own in sources if own.database), parameters.get("db", ""))
        mappings = self._mappings(database)
        if statement.starts("SHOW RETENTION POLICIES"):
            columns = ["name", "duration", "shardGroupDuration", "replicaN", "default"]
            return [
                {"columns": columns, "values": [[own.policy, "0s", "168h0m0s", 1, own.default] for own in mappings]}
            ]
        if statement.starts("SHOW MEASUREMENTS"):  # heeds a policy after ON, and not the parameter
            bucket = _bucket(mappings, policy)
            return self._pass_on(bucket, statement.unqualified(), parameters) if bucket else []
        if not mappings:
            raise Refusal(f"database not found: {database}")
        policy = next((own.policy for own in sources if own.policy), parameters.get("rp", ""))
        policy = "" if statement.starts("SHOW TAG") else policy
        if bucket := _bucket(mappings, policy):
            return self._pass_on(bucket, statement.unqualified(), parameters)
        raise Refusal(
            f"retention policy not found: {policy}" if policy else f"default retention policy not set for: {database}"
        )


def _bucket(mappings: list[Mapping], policy: str) -> str | None:
    return next((own.bucket for own in mappings if (own.policy == policy if policy else own.default)), None)


def _reworded(answer: Answer) -> Answer:
    if answer.status < 300:
        return answer
    message = json.loads(answer.body)["error"]
    if "partial write" in message:
        return Answer.json(422, {"code": "unprocessable entity", "message": message})
    return Answer.json(answer.status, {"code": "invalid", "message": message})
