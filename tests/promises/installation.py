"""A user's folder, driven from outside. This runs on the release too, so it imports nothing that has moved since."""

import json
import lzma
import shutil
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from daemon.serve import start_server
from forecasting.durations import parse_time
from tests.support.project import Project
from tests.support.servers import Server, free_port, wait_for

RELEASE = Path(__file__).parent / "release"
# Issue times. Scores cover the steps before theirs, so those shown at NEXT are all of the release's forecasts.
FIRST, LAST_STORED = "2024-03-27T12:00:00Z", "2024-03-30T10:00:00Z"
QUEUED = ("2024-03-30T11:00:00Z", "2024-03-30T12:00:00Z")
NEXT = "2024-03-30T13:00:00Z"
TRACKS = (("north", "power"), ("north", "wind_speed"), ("south", "power"), ("both", "power"))
ROUTES = (
    *("/", "/?site=north", "/healthz", "/readyz", "/metrics", "/status.json"),
    *("/forecast.json?site=north", "/forecast.json?site=north&target=wind_speed"),
    "/forecast.csv?site=north&target=power",
)
_ARRAYS = ("mean", "potential", "reference", "expected_error")


class Installation(Project):
    """With the release's settings file, in place of one that is written for the test."""

    def __init__(self, folder, influx=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.config = folder, folder / "windecho.toml"
        self._address = f"127.0.0.1:{free_port()}"
        text = (RELEASE / "windecho.toml").read_text().replace("127.0.0.1:0", self._address)
        if influx:
            self.database = influx.database()
            store = f'url = "{influx.url}"\ndatabase = "{self.database}"'
            text = text.replace('url = "sqlite:wind.db"\ntimeout = "1s"', store)
        self.config.write_text(text)

    def with_store(self):
        (self.folder / "wind.db").write_bytes(unpacked("wind.db"))
        return self

    def with_state(self):
        shutil.copytree(RELEASE / "state-folder", self.folder / "state")
        return self

    def serve(self, now):
        """Runs the daemon until it has stored every forecast of `now`. Gives its reply on each route."""
        server = Server(f"http://{self._address}")

        def done():
            assert process.poll() is None, self.log
            sites = server.request("GET", "/status.json").json()["sites"]
            issued = [(target["forecast"] or {}).get("issued") for site in sites for target in site["targets"]]
            return issued == [now] * len(TRACKS)

        with self.process("run", "--now", now) as process:
            try:
                wait_for(done, 60)
                wait_for(lambda: "\nwindecho_queued_forecasts 0" in server.request("GET", "/metrics").data.decode(), 10)
            except TimeoutError:
                raise AssertionError(f"not every forecast of {now} was stored:\n{self.log}") from None
            replies = {route: server.request("GET", route) for route in ROUTES}
            process.terminate()
            process.wait(30)
        return replies

    def serve_here(self, now):
        """The same in this process, which spares the seconds that the daemon and its worker take to start."""
        with self.daemon(parse_time(now)) as daemon:
            assert daemon.once() == []
            server = start_server(self._address, daemon.status)
            try:
                return {route: Server(server.url).request("GET", route) for route in ROUTES}
            finally:
                server.stop()

    def forecasts(self):
        """All that the store holds, as plain values by "site target issued"."""
        return {
            f"{site} {target} {issued}": {
                "model": forecast.model,
                "quantiles": forecast.quantiles.tolist(),
                **{name: getattr(forecast, name).tolist() for name in _ARRAYS},
                "warnings": {f"{kind} {within}": chance for (kind, within), chance in forecast.warnings.items()},
            }
            for site, target in TRACKS
            for issued, forecast in self.stored(site, target, like="south" if site == "both" else None).items()
        }


def metrics(replies):
    return list(text_string_to_metric_families(replies["/metrics"].data.decode()))


def scores(replies):
    """By "site target lead window", then by metric."""
    found = {}
    for sample in (sample for family in metrics(replies) for sample in family.samples if "window" in sample.labels):
        key = " ".join(sample.labels[label] for label in ("site", "target", "lead", "window"))
        found.setdefault(key, {})[sample.name.removeprefix("windecho_")] = sample.value
    return found


def unpacked(name):
    return lzma.decompress((RELEASE / f"{name}.xz").read_bytes())


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text())
