"""What the daemon serves over HTTP: metrics, health checks, the status page, the newest forecasts and schedules."""

from daemon.health.status import Status
from daemon.web.day_view import Records
from daemon.web.http import Server
from daemon.web.routes import Routes


def start_server(listen: str, status: Status, records: Records | None = None) -> Server:
    """Without `records`, it serves no schedule."""
    return Server(listen, Routes(status, records))
