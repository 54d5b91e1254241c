import os
import re
import signal
import subprocess
import sys

from daemon.web import day_view
from tests.support.servers import Server, wait_for

# Any read of the store outlasts the time for which a real daemon's page would wait.
ON_A_BUSY_MACHINE = f"import {day_view.__name__} as view; view.PATIENCE = 0; from daemon.cli import main; main()"


def test_the_demo_forecasts_and_scores_a_simulated_farm_then_leaves_nothing_behind(tmp_path):
    command = [sys.executable, "-c", ON_A_BUSY_MACHINE, "demo", "--listen", "127.0.0.1:0"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True) as demo:
        try:
            server = Server(re.search(r"http://\S+", demo.stdout.readline())[0])

            def power():
                return server.request("GET", "/status.json").json()["sites"][0]["targets"][0]

            first, page = power(), server.request("GET", "/").data.decode()
            assert "Simulated data" in page
            assert "Readings and the forecast with its 50, 80 and 95% bands" in page
            for shown in (
                "Tomorrow",
                "Outage or limit",
                "If not held back",
                "The schedule &#34;day-ahead&#34; of a replay, sent",
            ):
                assert shown in page
            assert first["forecast"]["model"].startswith("echo")
            assert 0 < first["scores"]["24h"]["nmae"] < 0.5
            wait_for(lambda: power()["scores"]["7d"]["count"] > first["scores"]["7d"]["count"])
            demo.send_signal(signal.SIGINT)
            assert demo.wait(120) == 0
        finally:
            demo.kill()
    assert list(tmp_path.iterdir()) == []
