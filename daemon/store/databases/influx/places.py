"""The two ways to name a retention policy: beside its database, or as the database `wind/raw`.

InfluxDB 2 knows the bucket `wind/raw` only in the first way. InfluxDB 3 takes writes in both and is read only in the
second: given the first, it answers from the database `wind` without a word.
"""

from collections.abc import Callable
from typing import NamedTuple

NO_POLICIES = "retention policy in from clause"  # what InfluxDB 3 says that it has not implemented


class Place(NamedTuple):
    database: str
    policy: str | None = None

    @property
    def parameters(self) -> dict[str, str]:
        return {"db": self.database} | ({"rp": self.policy} if self.policy else {})

    def respelt(self) -> "Place | None":
        """In the other way, if there is one."""
        if self.policy:
            policy = self.policy.lower()  # as InfluxDB 3 does with a write
            return Place(self.database if policy in ("autogen", "default") else f"{self.database}/{policy}")
        database, _, policy = self.database.partition("/")
        return Place(database, policy) if database and policy else None


def find_place(given: Place, objection: Callable[[Place], str]) -> Place | None:
    """The name that the server takes, or None if it has neither yet. `objection` gives its words against one."""
    other = given.respelt()
    if not other or not (words := objection(given)):
        return given
    return other if NO_POLICIES in words or not objection(other) else None
