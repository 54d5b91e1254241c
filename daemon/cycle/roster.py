"""The tracks that the settings ask for."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from daemon.cycle.fleet import Shard, group_leaders
from daemon.cycle.tracks import AnyTrack, PortfolioTrack, SiteTrack
from daemon.health.status import SiteStatus
from daemon.settings import Settings, Site

log = logging.getLogger(__name__)


class Roster:
    def __init__(self, folder: Path, shard: Shard | None) -> None:
        self._folder, self._shard = folder, shard
        self.sites: list[SiteTrack] = []
        self.portfolios: list[PortfolioTrack] = []
        self._leaders: dict[str, str] = {}

    def __iter__(self) -> Iterator[AnyTrack]:
        yield from self.sites
        yield from self.portfolios

    def follow(self, settings: Settings) -> list[SiteTrack]:
        """Keeps the tracks whose settings are the same, loads the others' checkpoints, and gives those now gone."""
        listed = {site.name: site for site in settings.sites}
        mine = self._shard.names(settings) if self._shard else None
        old_sites = {track.key: track for track in self.sites}
        old_portfolios = {track.named.name: track for track in self.portfolios}
        sites, portfolios = [], []
        for site in (site for site in settings.sites if mine is None or site.name in mine):
            neighbours = _neighbours(site, listed)
            for target in site.targets:
                old = old_sites.get((site.name, target))
                if old and (old.site, old.neighbours) == (site, neighbours):
                    sites.append(old_sites.pop(old.key))
                else:
                    sites.append(SiteTrack(site, target, neighbours, self._folder))
        power = {track.site.name: track for track in sites if track.series.target == "power"}
        for portfolio in (p for p in settings.portfolios if mine is None or p.name in mine):
            if missing := [name for name in portfolio.sites if name not in power]:
                log.error('portfolio "%s" is left out: its site "%s" was not discovered', portfolio.name, missing[0])
                continue
            members = tuple(power[name] for name in portfolio.sites)
            kept = old_portfolios.get(portfolio.name)
            same = kept and (kept.named, kept.members) == (portfolio, members)
            portfolios.append(kept if kept and same else PortfolioTrack(portfolio, members, self._folder))
        self.sites, self.portfolios, self._leaders = sites, portfolios, group_leaders(settings)
        return list(old_sites.values())

    def portfolios_of(self, sites: Iterable[SiteTrack]) -> list[PortfolioTrack]:
        among = set(sites)
        return [portfolio for portfolio in self.portfolios if not among.isdisjoint(portfolio.members)]

    def held_with(self, waiting: set[SiteTrack]) -> set[SiteTrack]:
        """These tracks, and those that portfolios tie to them: sites must catch up in step to be added up."""
        leaders = {self._leaders[track.site.name] for track in waiting if track.series.target == "power"}
        behind = (track for track in self.sites if not track.on_time and track.series.target == "power")
        return waiting | {track for track in behind if self._leaders[track.site.name] in leaders}

    def statuses(self) -> list[SiteStatus]:
        by_name: dict[str, list[AnyTrack]] = {}
        for track in self:
            by_name.setdefault(track.named.name, []).append(track)
        return [_status(tracks) for tracks in by_name.values()]


def _neighbours(site: Site, listed: dict[str, Site]) -> tuple[Site, ...]:
    """[defaults] may name the same neighbours for all sites, so a site's own name is passed over."""
    for name in site.neighbours:
        if name not in listed:
            log.warning('its neighbour "%s" was not discovered', name, extra={"site": site.name})
    return tuple(listed[name] for name in site.neighbours if name in listed and name != site.name)


def _status(tracks: list[AnyTrack]) -> SiteStatus:
    first, named = tracks[0], tracks[0].named
    members = [member.site.name for member in first.members] if isinstance(first, PortfolioTrack) else []
    sources = first.site.live_sources if isinstance(first, SiteTrack) else ()
    uses_weather = first.newest_weather is not None or any(not source.is_outside for source in sources)
    targets = [track.status() for track in tracks]
    zone = first.producer.timezone
    return SiteStatus(named.name, targets, members, uses_weather, named.nmae_limit, named.mape_limit, timezone=zone)
