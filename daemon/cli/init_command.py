"""`windecho init`."""

import os
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from forecasting.errors import WindechoError

TOKEN, PASSWORD = "WINDECHO_TOKEN", "WINDECHO_PASSWORD"


def command(
    url: Annotated[str, Option("--url", metavar="URL", help="InfluxDB's address, or sqlite:FILE.")],
    database: Annotated[str | None, Option(metavar="NAME", help="The database or bucket.")] = None,
    retention_policy: Annotated[
        str | None, Option(metavar="NAME", help="If the readings are not in the database's default one.")
    ] = None,
    username: Annotated[str | None, Option(metavar="NAME", help="The user, for InfluxDB 1.")] = None,
    ca_file: Annotated[Path | None, Option(metavar="FILE", help="A private authority's certificate.")] = None,
    measurement: Annotated[str | None, Option(metavar="NAME", help="Look only in this one.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="TAG=VALUE", help="Look only at these rows, such as farm=WF07. Repeatable.")
    ] = None,
    capacity: Annotated[float | None, Option(metavar="MW", help="The farm's, which settles the power's unit.")] = None,
    timezone: Annotated[str | None, Option(metavar="ZONE", help="The farm's, such as Europe/Berlin.")] = None,
    config: Annotated[
        Path, Option(metavar="FILE", envvar="WINDECHO_CONFIG", help="The settings file to write.")
    ] = Path("windecho.toml"),
) -> None:
    """Look at a database and write a settings file for it.

    A token is taken from the environment variable WINDECHO_TOKEN, and a user's password from WINDECHO_PASSWORD.
    """
    from pydantic import ValidationError

    from daemon.cli.flags import flag_pairs
    from daemon.readings.setup.draft import GUESSED, draft, summary
    from daemon.readings.setup.policies import survey_store
    from daemon.readings.setup.survey import Known
    from daemon.runtime.zones import find_zone
    from daemon.settings.base_table import explain
    from daemon.settings.store_table import Connection
    from forecasting.series import Series

    if config.exists():
        raise WindechoError(f"{config} exists and is left as it is. Name another file with --config")
    if capacity is not None:
        Series(capacity=capacity)
    if timezone and not find_zone(timezone):
        raise WindechoError(f'--timezone: "{timezone}" is not a zone. Write it like Europe/Berlin or UTC+1')
    known = Known(capacity, timezone, measurement, tuple(flag_pairs(where, "--where", "farm=WF07").items()))
    values: dict[str, object] = {"url": url, "database": database, "username": username, "ca_file": ca_file}
    values["retention_policy"] = retention_policy
    if username or os.environ.get(TOKEN):
        values |= {"password": {"env": PASSWORD}} if username else {"token": {"env": TOKEN}}
    if not database and not url.startswith("sqlite:"):
        raise WindechoError("InfluxDB needs a database. Add --database NAME; in InfluxDB 2, that is the bucket")
    if retention_policy and url.startswith("sqlite:"):
        raise WindechoError("SQLite has no retention policies. Leave out --retention-policy")
    try:
        connection = Connection.model_validate(values, context={"folder": Path.cwd()})
    except ValidationError as error:
        raise WindechoError(explain(error.errors()[0], values)) from None

    found = survey_store(connection, known, int(time.time()))
    text = draft(connection, found, known)
    config.write_text(text, encoding="utf-8")
    print(f"Wrote {config}.", "", *(summary(found) if found else ()), "", "Please check these guesses:", sep="\n")
    for line in text.splitlines():
        if GUESSED in line or line.startswith(("name", "measurement", "[site.source")):
            print(f"  {line}")
    if found and any(guess.doubt for site in found.sites for guess in site.readings.values()):
        print("\n`check` fails until each line `unsure` is settled and removed. --capacity and --where may help.")
    print(f"\nThen run: windecho check --config {config}")
