"""What the daemon serves over HTTP: metrics, health checks, the status page, the newest forecasts and schedules."""

from daemon.serve.day_view import Records
from daemon.serve.http import Server
from daemon.serve.routes import Routes
from daemon.status import Status


def start_server(listen: str, status: Status, records: Records | None = None) -> Server:
    """Without `records`, it serves no schedule."""
    return Server(listen, Routes(status, records))
