"""Surveys the retention policy that was named or, if the default one has no readings, says which others have."""

from contextlib import closing, suppress

from daemon.readings.setup.survey import Known, Survey, survey
from daemon.settings.base_table import is_name
from daemon.settings.store_table import Connection
from daemon.store.databases.database import StoreError
from daemon.store.databases.influx.influxdb import InfluxDB, NoDatabase, NoPolicy
from daemon.store.ingest.schema import listed
from daemon.store.store import open_database
from forecasting.errors import WindechoError


def survey_store(connection: Connection, known: Known, now: int) -> Survey | None:
    """None for an empty store."""
    if connection.file and not connection.file.exists():
        return None
    try:
        found = _survey(connection, known, now)
    except WindechoError as error:
        if isinstance(error, NoDatabase | NoPolicy) or not isinstance(error, StoreError):
            _refer_to_others(connection, known, now)
        raise
    if not found:
        _refer_to_others(connection, known, now)
    return found


def _survey(connection: Connection, known: Known, now: int) -> Survey | None:
    with closing(open_database(connection, read_only=True)) as database:
        database.check_readable()
        return survey(database, known, now) if database.measurements() else None


def _refer_to_others(connection: Connection, known: Known, now: int) -> None:
    if connection.file or connection.retention_policy or "/" in (connection.database or ""):
        return
    with closing(InfluxDB(connection)) as database:
        policies = list(filter(is_name, database.policies()))
    others = []
    for policy in policies:
        with suppress(WindechoError):
            if _survey(connection.model_copy(update={"retention_policy": policy}), known, now):
                others.append(policy)
    if others:
        raise WindechoError(
            f'no readings were found in the default retention policy of "{connection.database}", '
            f"but there are some in: {listed(others)}. Add --retention-policy {others[0]}"
        )
