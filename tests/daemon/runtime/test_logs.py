import json
import logging

from daemon.runtime.logs import JsonFormat, TextFormat

RECORD = logging.makeLogRecord({"msg": "bad\nreply \x1b[2J", "levelname": "ERROR", "created": 86400, "site": "a"})


def test_a_message_stays_on_its_line():
    assert TextFormat().format(RECORD) == '1970-01-02T00:00:00Z ERROR   site "a": bad reply  [2J'


def test_json_has_the_site_as_a_key():
    entry = json.loads(JsonFormat().format(RECORD))
    assert entry == {"time": "1970-01-02T00:00:00Z", "level": "error", "site": "a", "message": "bad\nreply \x1b[2J"}
