"""The result of one test."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from forecasting.errors import WindechoError

Cause = Literal["readings", "capacity", "weather", "weather_unused", "member"]


class Finding(NamedTuple):
    """`windecho check` prints it. If it has a cause, the page, `status`, the log and an alert quote it too."""

    level: Literal["ok", "warning", "failed"]
    text: str
    cause: Cause | None = None

    @property
    def failed(self) -> bool:
        return self.level == "failed"


Findings = Iterator[Finding]


def tried(findings: Findings, cause: Cause | None = None) -> Findings:
    """Yields a test's findings. If it raises, the error is the last finding."""
    try:
        yield from findings
    except WindechoError as error:
        yield Finding("failed", str(error), cause)
