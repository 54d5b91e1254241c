"""Which sites a daemon forecasts: those listed and those discovered, or one shard of them."""

import hashlib
import re
from dataclasses import dataclass
from typing import Self

from daemon.settings import Settings
from daemon.store import Store
from forecasting.errors import WindechoError

MAX_SHARDS = 1000


@dataclass(frozen=True)
class Shard:
    index: int
    count: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())
        if not match or not int(match[1]) < int(match[2]) <= MAX_SHARDS:
            raise WindechoError(
                f'"{text}" is not a shard. Write I/N, with I from 0 to N-1 and N up to {MAX_SHARDS}: 0/2 and 1/2'
            )
        return cls(int(match[1]), int(match[2]))

    def names(self, settings: Settings) -> set[str]:
        """The sites and portfolios that fall to this shard."""
        leaders = group_leaders(settings)
        return {name for name, leader in leaders.items() if self._owner(leader) == self.index}

    def _owner(self, name: str) -> int:
        # Rendezvous hashing: a new shard takes its share from the others, and no other site moves.
        return max(range(self.count), key=lambda index: hashlib.sha256(f"{index}/{name}".encode()).digest())


def group_leaders(settings: Settings) -> dict[str, str]:
    """For each site and portfolio, one name that stands for all that portfolios tie it to."""
    groups = {site.name: {site.name} for site in settings.sites}
    for portfolio in settings.portfolios:
        group = {portfolio.name}.union(*(groups.get(name, {name}) for name in portfolio.sites))
        groups |= dict.fromkeys(group, group)
    leaders: dict[str, str] = {}
    for name in sorted(groups):
        if name not in leaders:
            leaders |= dict.fromkeys(groups[name], name)
    return leaders


def discover(settings: Settings, store: Store) -> Settings:
    """The settings with the sites that [discover] finds, if there is such a table."""
    if not settings.discover:
        return settings
    source = settings.template.source
    found = settings.with_discovered(store.discover(source, source.site_tag))
    if not found.sites:
        cure = "Check `match`, and measurement and site_tag in [defaults.source]"
        raise WindechoError(f"[discover] finds no site. {cure}")
    return found
