import pytest

from daemon.store.databases.influx.results import CutShort, Malformed, error_text, parse_rows


def reply(values: str, more: str = "", columns: str = '["time","p"]') -> bytes:
    return (
        f'{{"results":[{{"series":[{{"tags":{{"site":"a"}},"columns":{columns},"values":{values}{more}}}]}}]}}'.encode()
    )


def test_the_chunks_of_a_reply_are_all_read():
    chunks = reply("[[1,2.5]]", ',"partial":true') + b"\r\n" + reply("[[2,null]]")
    found = parse_rows(chunks, ["site", "turbine"], 0, 9)
    assert [(r.group, r.times.tolist(), r.fields) for r in found] == [
        (("a", ""), [1], {"p": (2.5,)}),
        (("a", ""), [2], {"p": (None,)}),
    ]


def test_a_reply_that_ends_on_a_partial_series_is_not_taken_for_whole():
    with pytest.raises(CutShort):
        parse_rows(reply("[[1,2.5]]", ',"partial":true'), [], 0, 9)


@pytest.mark.parametrize(
    "body",
    [
        b"<html>",
        b"[]",
        b'{"status":"ok"}',
        b"[" * 100_000,
        reply("[[1,2]]")[:-3],
        reply("[[1,2],[3]]"),
        reply('[["2024-01-01T00:00:00Z",2]]'),
        reply("[[9,2]]"),
        reply("[[1,2]]", columns='["p","time"]'),
    ],
    ids=lambda body: body[-40:].decode(),
)
def test_a_malformed_reply_is_refused(body):
    with pytest.raises(Malformed):
        parse_rows(body, [], 0, 9)


@pytest.mark.parametrize(
    ("body", "text"),
    [
        (b'{"error":"one"}', "one"),
        (b'{"code":"invalid","message":"two"}', "two"),
        (b'{"error":"parsing failed","data":{"error_message":"three"}}', "parsing failed: three"),
        (b'{"error":"partial write","data":[{"error_message":"three"}]}', "partial write: three"),
        (b"Bad Gateway", "Bad Gateway"),
    ],
)
def test_each_versions_error_is_read(body, text):
    assert error_text(body) == text
