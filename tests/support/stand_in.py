"""What the stand-ins for InfluxDB 2 and 3 share: tokens, and taking a request apart into statements."""

import base64
import json
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlencode

from tests.support.influxql import Statement, parse, quote
from tests.support.proxy import Answer, FaultProxy, Request
from tests.support.servers import ONE_SHARD

TOKEN = "t0ken-of-the-proxy=="
Series = list[dict[str, Any]]
Parameters = Mapping[str, str]


class Refusal(Exception):
    """Of one statement. It is sent inside HTTP 200."""


def upstream_name(name: str) -> str:
    """The database of the real server that holds a bucket of 2 or a database of 3. Its names cannot have a slash."""
    return name.replace("/", "--")


def is_signed_in(request: Request, schemes: tuple[str, ...]) -> bool:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme == "Basic":
        secret = base64.b64decode(secret).decode().partition(":")[2]
    return scheme in schemes and secret == TOKEN


class StandIn(FaultProxy):
    def create(self, name: str) -> None:
        """Makes a bucket or a database, as its operator would."""
        self._ask("", f"CREATE DATABASE {quote(upstream_name(name))} WITH SHARD DURATION {ONE_SHARD}")

    def names(self) -> list[str]:
        """The buckets or databases."""
        return [name.replace("--", "/") for (name,) in self._ask("", "SHOW DATABASES")[0].get("values", [])]

    def _execute(self, statement: Statement, parameters: Parameters) -> Answer | Series:
        """Raises Refusal."""
        raise NotImplementedError

    def _query(self, request: Request) -> Answer:
        parameters = request.query | dict(parse_qsl(request.body.decode()))
        statements = parse(parameters.get("q", ""), json.loads(parameters.pop("params", "{}")))
        if len(statements) > 1:
            parameters.pop("chunked", None)
        results = []
        for number, statement in enumerate(statements):
            try:
                outcome = self._execute(statement, parameters)
            except (Refusal, ValueError) as refusal:
                results.append({"statement_id": number, "error": str(refusal)})
                continue
            if not isinstance(outcome, Answer):
                results.append({"statement_id": number} | ({"series": outcome} if outcome else {}))
            elif len(statements) == 1 or outcome.status != 200:
                return outcome
            else:
                results.append(json.loads(outcome.body)["results"][0] | {"statement_id": number})
        return Answer.json(200, {"results": results})

    def _pass_on(self, name: str, statement: Statement | str, parameters: Parameters) -> Answer:
        form = {key: value for key, value in parameters.items() if key in ("epoch", "chunked", "chunk_size")}
        body = urlencode(form | {"db": upstream_name(name), "q": str(statement)}).encode()
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        return FaultProxy.forward(self, Request("POST", "/query", {}, headers, body))

    def _store(self, name: str, body: bytes, precision: str) -> Answer:
        query = {"db": upstream_name(name), "precision": precision}
        return FaultProxy.forward(self, Request("POST", "/write", query, {}, body))

    def _ask(self, name: str, statement: Statement | str) -> Series:
        document = json.loads(self._pass_on(name, statement, {"epoch": "ns"}).body)
        result = document.get("results", [document])[0]
        if "error" in result:
            raise Refusal(result["error"])
        return result.get("series", [])
