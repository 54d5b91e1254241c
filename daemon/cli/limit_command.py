"""`windecho limit add`, `list` and `remove`."""

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from daemon.cli.flags import Config
from daemon.cli.output import print_table
from forecasting.errors import WindechoError

if TYPE_CHECKING:
    from daemon.settings import Settings, Site

app = Typer(no_args_is_help=True, rich_markup_mode=None, help="Enter, list and remove outages and export limits.")
OneSite = Annotated[str | None, Option("--site", metavar="NAME", help="Default: the only one.")]
AnySite = Annotated[str | None, Option("--site", metavar="NAME", help="Default: all.")]


@app.command()
def add(
    config: Config,
    site: OneSite = None,
    start: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Local time, unless it has an offset; or now, a cap's default."),
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="TIME", help="Its end, which --nightly does not need.")] = None,
    cap: Annotated[
        float | None, Option("--cap", "--power", metavar="MW", help="The most it may give; 0 for a full outage.")
    ] = None,
    turbines_out: Annotated[int | None, Option(metavar="N", min=1, help="Scale the forecast instead.")] = None,
    of: Annotated[int | None, Option(metavar="N", min=1, max=5000, help="The turbines that the farm has.")] = None,
    nightly: Annotated[str | None, Option(metavar="22:00-06:00", help="Only at these local hours of each day.")] = None,
    note: Annotated[str, Option(metavar="TEXT", help="Why, for the list.")] = "",
) -> None:
    """Enter a cap in MW, or so many turbines out. A running daemon takes it up within a minute."""
    from daemon.market.limits.limit_entry import describe_limit, new_limit, overlapping, with_cap, with_turbines_out
    from daemon.runtime.local_time import zone_named
    from daemon.settings import load_settings
    from daemon.store import open_store

    settings, now = load_settings(config), int(time.time())
    farm = _one_site(settings, site)
    limit = new_limit(farm, now, start, end, nightly, note)
    if cap is not None and not turbines_out and not of:
        limit = with_cap(limit, farm, cap)
    elif turbines_out and cap is None:
        limit = with_turbines_out(limit, farm, turbines_out, of)
        if not start and not nightly:
            raise WindechoError(
                "say when the turbines stop, with --from TIME or --from now. If they stand already, give the time "
                "when they stopped: the readings since then lack them, and they would be taken off twice"
            )
    else:
        raise WindechoError("give either --cap MW, or --turbines-out N")
    if (file := settings.store.file) and not file.exists():
        raise WindechoError(f"there is no store {file}, so no daemon would see the limit. Check url under [store]")
    with open_store(settings.store) as store:
        if farm not in settings.sites and farm.name not in store.discover(farm.source, farm.source.site_tag):
            raise WindechoError(f'[discover] finds no site "{farm.name}". Check its spelling')
        others = overlapping(limit, store.limits().get(farm.name, ()))
        store.write_limit(farm.name, limit)
    what, first, last, hours = describe_limit(limit, zone_named(farm.timezone))
    print(f"Added {limit.id} for {farm.name}: {what}, from {first} until {last}{f', {hours}' * bool(nightly)}.")
    if turbines_out and (outages := [other.id for other in others if other.turbines_out]):
        print(f"Where it overlaps {', '.join(outages)}, their turbines add up.")
    if limit.end <= now:
        print("It is over already, so it only marks past readings as held back.")


@app.command("list")
def list_limits(
    config: Config,
    site: AnySite = None,
    everything: Annotated[bool, Option("--all", help="Also those that are over, or were removed.")] = False,
) -> None:
    """List the limits of the store and of the settings."""
    from daemon.market.limits.limit_entry import describe_limit, state_of
    from daemon.runtime.local_time import zone_named
    from daemon.settings import load_settings
    from daemon.store import open_store
    from daemon.store.limit_points import StoredLimit

    settings, now, rows = load_settings(config), int(time.time()), []
    with open_store(settings.store) as store:
        stored = store.limits()
    for farm in settings.producer(site).sites if site else settings.with_discovered(stored).sites:
        listed = [StoredLimit("settings", each.start, each.end, 0, cap=each.power) for each in farm.limits]
        for limit in sorted([*listed, *stored.get(farm.name, ())], key=lambda limit: limit.start):
            state = state_of(limit, now)
            if everything or state in ("planned", "on"):
                rows.append([limit.id, farm.name, state, *describe_limit(limit, zone_named(farm.timezone)), limit.note])
    if rows:
        print_table(["Id", "Site", "State", "Limit", "From", "Until", "Hours", "Note"], rows)
    else:
        print("There is no limit." if everything else "No limit is in force or planned. --all also lists past ones.")


@app.command()
def remove(
    limit_id: Annotated[str, Argument(metavar="ID", help="As `windecho limit list` shows it.")],
    config: Config,
    site: AnySite = None,
    mistake: Annotated[bool, Option("--mistake", help="It never held, so strike out its past too.")] = False,
) -> None:
    """End a limit now. One that is over already is struck out, as if it had never held."""
    from daemon.settings import load_settings
    from daemon.store import open_store

    if limit_id == "settings":
        raise WindechoError(f"that limit is in {config}. Delete it there, and reload the daemon")
    with open_store(load_settings(config).store) as store:
        every = [(name, limit) for name, own in store.limits().items() if site in (None, name) for limit in own]
        found = [(name, limit) for name, limit in every if limit.id.lower() == limit_id.lower()]
        if len(found) != 1:
            cause = "several sites have one. Add --site" if found else "there is none. `windecho limit list` shows them"
            raise WindechoError(f'limit "{limit_id}": {cause}')
        (name, limit), now = found[0], int(time.time())
        strike = mistake or not (limit.removed or limit.start < now < limit.end)
        limit = replace(limit, removed=limit.removed or now, struck=limit.struck or (now if strike else None))
        store.write_limit(name, limit)
    fate = (
        "is struck out." if limit.struck else "has ended, and counts for its time so far. --mistake strikes that out."
    )
    print(f"{limit.id} of {name} {fate}")


def _one_site(settings: "Settings", name: str | None) -> "Site":
    producer = settings.producer(name)
    if producer.is_portfolio:
        sites = ", ".join(site.name for site in producer.sites[:10])
        raise WindechoError(f'"{name}" is a portfolio. Enter the limit for one of its sites: {sites}')
    return producer.sites[0]
