"""What the daemon serves over HTTP: metrics, health checks, the status page and the newest forecasts."""

from daemon.serve.http import Server
from daemon.serve.routes import Routes
from daemon.status import Status


def start_server(listen: str, status: Status) -> Server:
    return Server(listen, Routes(status))
