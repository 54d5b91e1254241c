"""InfluxDB 2 and 3 Core, simulated: proxies that impose their documented differences on a real 1.x server."""

import base64
import json
import re
from dataclasses import replace

from tests.support.proxy import Answer, FaultProxy, Request

TOKEN = "t0ken-of-the-proxy=="
MAX_FILES = 432  # 3 Core keeps a file for each ten minutes that hold data


def _is_signed_in(request: Request, schemes: tuple[str, ...]) -> bool:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme == "Basic":
        secret = base64.b64decode(secret).decode().partition(":")[2]
    return scheme in schemes and secret == TOKEN


class Version2(FaultProxy):
    def forward(self, request: Request) -> Answer:
        if not _is_signed_in(request, ("Token", "Basic")):
            return Answer.json(401, {"code": "unauthorized", "message": "unauthorized access"})
        if request.query.get("q", "").startswith("CREATE"):
            return Answer.json(200, {"results": [{"statement_id": 0, "error": "not implemented: CREATE DATABASE"}]})
        answer = super().forward(replace(request, headers={}))
        if answer.status < 300:
            return answer
        message = json.loads(answer.body)["error"]
        if answer.status == 404:
            return Answer.json(404, {"code": "not found", "message": "no dbrp mapping found"})
        if "partial write" in message:
            return Answer.json(422, {"code": "unprocessable entity", "message": message})
        return Answer.json(answer.status, {"code": "invalid", "message": message})


class Version3(FaultProxy):
    refusals = 0  # of queries over too many files

    def forward(self, request: Request) -> Answer:
        if not _is_signed_in(request, ("Token", "Basic", "Bearer")):
            return Answer.json(401, {"error": "the request was not authenticated"})
        if request.headers.get("Accept") != "application/json":
            return Answer.json(400, {"error": "the mime type specified was not valid"})
        request = replace(request, headers={})
        return self._write(request) if request.path == "/write" else self._query(request)

    def _write(self, request: Request) -> Answer:
        if not request.body:
            return Answer(400, b"incoming write was empty")
        self._ask(request, f'CREATE DATABASE "{request.query["db"]}"')
        floats = {
            (series["name"], name): kind == "float"
            for series in self._ask(request, "SHOW FIELD KEYS")
            for name, kind in series["values"]
        }
        for (measurement, name), is_float in floats.items():
            pattern = rf"^{re.escape(measurement)}[, ].*?[ ,]{re.escape(name)}=([^, ]+)"
            for value in set(re.findall(pattern, request.body.decode(), re.MULTILINE)):
                if is_float != bool(re.fullmatch(r"[-+.e\d]+", value)):
                    line = {"error_message": f"invalid column type for column '{name}'"}
                    return Answer.json(400, {"error": "line protocol parse failed", "data": [line]})
        answer = super().forward(request)
        return Answer(204) if b"beyond retention policy" in answer.body else answer

    def _query(self, request: Request) -> Answer:
        statement = request.query["q"]
        if statement.startswith("SHOW TAG VALUES") and "time >" not in statement:
            return Answer.json(200, {"results": [{"statement_id": 0}]})  # it looks at the last day, and tests are old
        if reads := re.match(r'(?:SELECT|SHOW TAG VALUES) .*?FROM ((?:\.?"(?:[^"\\]|\\.)*")+)', statement):
            period = " AND ".join(re.findall(r"time [<>]=? '[^']*'", statement)) or "time >= 0"
            count = f"SELECT count(*) FROM {reads[1]} WHERE {period} GROUP BY time(10m) fill(none)"
            if sum(len(series["values"]) for series in self._ask(request, count)) > MAX_FILES:
                self.refusals += 1
                return Answer(500, f"Query would scan {MAX_FILES} Parquet files, exceeding the file limit".encode())
        return super().forward(request)

    def _ask(self, request: Request, statement: str) -> list[dict]:
        query = {"db": request.query.get("db", ""), "q": statement}
        answer = super().forward(Request("POST", "/query", query, {}, b""))
        return json.loads(answer.body)["results"][0].get("series", [])
