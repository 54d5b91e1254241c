import json
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import urldefrag

from daemon.runtime.clock import Clock
from daemon.service.daemon import Daemon
from daemon.service.demo import START, write_simulated
from daemon.service.service import Service
from daemon.settings import load_settings
from forecasting.durations import DAY, HOUR
from tests.support.monitoring import alertmanager_config, ask, prometheus_config
from tests.support.servers import Server, alertmanager, prometheus, wait_for


@contextmanager
def webhook():
    alerts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            alerts.extend(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["alerts"])
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", alerts
        finally:
            server.shutdown()


@contextmanager
def running(daemon):
    service = Service(daemon)
    thread = threading.Thread(target=service.run)
    thread.start()
    try:
        yield service
    finally:
        service.stop()
        thread.join()


def test_stopped_readings_reach_a_webhook_through_prometheus_and_alertmanager(influx, tmp_path):
    (tmp_path / "windecho.toml").write_text(f"""
        store = {{ url = "{influx.url}", database = "{influx.database()}" }}
        daemon = {{ listen = "127.0.0.1:0", state_dir = "state" }}
        site = [{{ name = "north", capacity = 30 }}]
    """)
    settings, clock = load_settings(tmp_path / "windecho.toml"), Clock(START)
    with ExitStack() as stack:
        daemon = stack.enter_context(Daemon(settings, clock, in_process=True))
        write_simulated(daemon.store, settings.sites[0], START - 20 * DAY, START)
        service = stack.enter_context(running(daemon))
        hook, received = stack.enter_context(webhook())
        manager = stack.enter_context(alertmanager(tmp_path, alertmanager_config(hook)))
        server = stack.enter_context(prometheus(tmp_path, prometheus_config(service.url, manager.url)))

        def stale():
            return [alert for alert in received if alert["labels"]["alertname"] == "WindechoReadingsStale"]

        write_simulated(daemon.store, settings.sites[0], START, START + 3 * HOUR)
        clock.start += 3 * HOUR
        wait_for(lambda: ask(server, f"windecho_last_forecast_timestamp_seconds offset 2s == {clock.start}"))
        assert not ask(server, 'ALERTS{alertname="WindechoReadingsStale"}')

        clock.start += 2 * HOUR  # with no readings
        [alert, *_] = wait_for(stale)
        address, anchor = urldefrag(alert["annotations"]["runbook_url"])
        assert address == f"{service.url}/runbook"
        page = Server(address).request("GET", "").data.decode()
    assert f'<h3 id="{anchor}">WindechoReadingsStale</h3>' in page
    assert alert["annotations"]["description"].startswith("See whether the SCADA system still writes to the database.")
    assert (alert["status"], alert["labels"]["site"]) == ("firing", "north")
    assert alert["annotations"]["summary"] == "north: No usable reading for 2 h."


def test_a_cause_silences_its_effects_at_its_own_site_only(tmp_path):
    heard = {
        ("ReadingsStale", "silent"),
        ("ForecastStale", "failed"),
        ("CheckFailed", "failed"),  # it says why
        ("ScheduleMissed", "failed"),  # someone must send it by hand
        ("ForecastDegraded", "drifting"),
        ("OnFallback", "new"),
        ("WeatherMismatch", "in knots"),
        ("OutputLow", "cut back"),
    }
    silenced = {
        ("OnFallback", "silent"),
        ("SensorFault", "silent"),
        ("ForecastDegraded", "silent"),
        ("WeatherStale", "failed"),
        ("BandCoverageOff", "drifting"),
        ("OutputLow", "in knots"),
        ("ForecastDegraded", "in knots"),
        ("ForecastDegraded", "cut back"),
    }
    alerts = [{"labels": {"alertname": f"Windecho{name}", "site": site}} for name, site in heard | silenced]
    with alertmanager(tmp_path, alertmanager_config()) as manager:
        assert manager.request("POST", "/api/v2/alerts", json=alerts).status == 200

        def active():
            found = manager.request("GET", "/api/v2/alerts", fields={"inhibited": "false"}).json()
            return {(alert["labels"]["alertname"].removeprefix("Windecho"), alert["labels"]["site"]) for alert in found}

        wait_for(lambda: len(active()) <= len(heard))
        assert active() == heard
