"""The result of one test."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from daemon.health.status import Cause
from forecasting.errors import WindechoError


class Finding(NamedTuple):
    level: Literal["ok", "warning", "failed"]
    text: str
    cause: Cause | None = None  # the running daemon shows only those that have one; the rest is advice


Findings = Iterator[Finding]


def tried(findings: Callable[[], Findings], cause: Cause | None = None) -> Findings:
    """Yields a test's findings. If it raises, the error is the last finding."""
    try:
        yield from findings()
    except WindechoError as error:
        yield Finding("failed", str(error), cause)
