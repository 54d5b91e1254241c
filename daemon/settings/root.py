"""The settings file as a whole."""

from collections import Counter
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationError, ValidationInfo, field_validator, model_validator

from daemon.settings.base_table import SettingsTable, explain, is_name, nearest
from daemon.settings.daemon_table import DaemonSettings
from daemon.settings.site_table import Named, PortfolioSettings, Producer, Site
from daemon.settings.store_table import StoreSettings
from forecasting.errors import WindechoError

MAX_SITES = 20_000


class Discover(SettingsTable):
    match: tuple[str, ...] = Field(("*",), description="Patterns, with * and ?, for the tag's values that are sites")
    exclude: tuple[str, ...] = Field((), description="Patterns for those that are not")

    def admits(self, name: str) -> bool:
        return any(fnmatchcase(name, p) for p in self.match) and not any(fnmatchcase(name, p) for p in self.exclude)


class Settings(SettingsTable):
    store: StoreSettings = Field(description="The database")
    daemon: DaemonSettings = Field({}, description="The process")  # type: ignore[assignment]
    defaults: dict[str, Any] = Field({}, repr=False, description="Any key of a site but its name")
    discover: Discover | None = Field(None, description="Finds more sites among the values of the source's site_tag")
    sites: tuple[Site, ...] = Field((), alias="site", description="The farms and masts")
    portfolios: tuple[PortfolioSettings, ...] = Field((), alias="portfolio", description="Groups of sites")
    _template: Site | None = PrivateAttr(None)  # what a discovered site is like

    def site(self, name: str) -> Site:
        """The site of this name, whether the file lists it or would discover it."""
        listed = next((site for site in self.sites if site.name == name), None)
        if listed or self._discovers(name):
            return listed or self.template.model_copy(update={"name": name})
        raise WindechoError(f'the settings have no site "{name}". {nearest(name, (s.name for s in self.sites))}')

    def producer(self, name: str | None) -> Producer:
        """A site or portfolio that has power. Without a name, the only site."""
        if name is None and (len(self.sites) != 1 or self.discover):
            raise WindechoError("the settings have several sites. Name one with --site")
        if portfolio := next((each for each in self.portfolios if each.name == name), None):
            return Producer(portfolio, tuple(map(self.site, portfolio.sites)))
        try:
            site = self.sites[0] if name is None else self.site(name)
        except WindechoError:
            cure = nearest(name or "", (each.name for each in (*self.sites, *self.portfolios)))
            raise WindechoError(f'the settings have no site or portfolio "{name}". {cure}') from None
        if "power" not in site.targets:
            raise WindechoError(f'site "{site.name}" forecasts no power. Add "power" to its targets')
        return Producer(site, (site,))

    @property
    def template(self) -> Site:
        """The settings of every discovered site, but for its name."""
        assert self._template, "only with [discover]"
        return self._template

    def with_discovered(self, names: Iterable[str]) -> Self:
        """Adds the sites among these values of the tag. A [[site]] or [[portfolio]] of the same name wins."""
        taken = {named.name for named in (*self.sites, *self.portfolios)}
        found = [name for name in sorted(set(names) - taken) if self._discovers(name)]
        if len(self.sites) + len(found) > MAX_SITES:
            raise WindechoError(f"[discover] finds {len(found)} sites; the limit is {MAX_SITES}. Narrow its `match`")
        sites = (self.template.model_copy(update={"name": name}) for name in found)
        return self.model_copy(update={"sites": (*self.sites, *sites)})

    def _discovers(self, name: str) -> bool:
        return self.discover is not None and self.discover.admits(name) and is_name(name)

    @field_validator("defaults")
    @classmethod
    def _check_defaults(cls, defaults: dict[str, Any]) -> dict[str, Any]:
        Site.check_keys(defaults)
        if "name" in defaults:
            raise ValueError("sites cannot share a name. Move it under [[site]]")
        return defaults

    @field_validator("sites", mode="before")
    @classmethod
    def _apply_defaults(cls, sites: Any, info: ValidationInfo) -> Any:
        if not isinstance(sites, list):
            return sites
        if len(sites) > MAX_SITES:
            raise ValueError(f"there are {len(sites)}; the limit is {MAX_SITES}. Split them among several files")
        if "defaults" not in info.data:
            return []  # the defaults are wrong, and the sites' errors would only follow from that
        return [_merge(info.data["defaults"], site) for site in sites]

    @model_validator(mode="after")
    def _check_names(self, info: ValidationInfo) -> Self:
        if self.discover:
            try:
                self._template = Site.model_validate(self.defaults | {"name": "*"}, context=info.context)
            except ValidationError as error:
                raise ValueError(f"defaults, as discovered sites get them: {explain(error.errors()[0], {})}") from None
        elif not self.sites:
            raise ValueError("there is no site. Add a [[site]] table with its name and capacity")
        for name, count in Counter(named.name for named in (*self.sites, *self.portfolios)).items():
            if count > 1:
                raise ValueError(f'"{name}" names {count} sites or portfolios. Give each its own name')
        listed = {site.name: site for site in self.sites}

        def find(name: str, place: str) -> Site:
            try:
                return listed.get(name) or self.site(name)
            except WindechoError as error:
                raise ValueError(f"{place}: {error}") from None

        for site in (*self.sites, *([self._template] if self._template else ())):
            place = "defaults" if site is self._template else f'site "{site.name}"'
            for name in site.neighbours:
                # A neighbour's longer step would be used in one of this site's steps before it had ended.
                if find(name, f"{place}: neighbours").step > site.step:
                    raise ValueError(f'{place}: its neighbour "{name}" has a longer step. Use that step for both')
            self._check_schedules(site, site, place)
        for portfolio in self.portfolios:
            place = f'portfolio "{portfolio.name}"'
            members = [find(name, place) for name in portfolio.sites]
            if len(set(portfolio.sites)) < len(members):
                raise ValueError(f"{place}: it names a site twice. Remove the repeat")
            if any("power" not in site.targets for site in members) or len({(s.step, s.horizon) for s in members}) > 1:
                raise ValueError(f"{place}: its sites must all forecast power, with the same step and horizon")
            self._check_schedules(portfolio, members[0], place)
        return self

    def _check_schedules(self, named: Named, like: Site, place: str) -> None:
        for standing in named.schedules:
            if "power" not in like.targets:
                raise ValueError(f"{place}: it forecasts no power, and so has no schedule. Set schedules = []")
            try:
                standing.check_horizon(like.step, like.horizon, self.daemon.wait)
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None


def _merge(defaults: Any, own: Any) -> Any:
    if isinstance(defaults, dict) and isinstance(own, dict):
        return defaults | {key: _merge(defaults.get(key), value) for key, value in own.items()}
    return own
