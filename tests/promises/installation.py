"""The releases, and a user's folder as each of them left it."""

import json
import lzma
import shutil
from dataclasses import dataclass
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from daemon.web import start_server
from forecasting.durations import parse_time
from tests.support.project import Project
from tests.support.schedules import command_at
from tests.support.servers import Server, free_port, wait_for

INPUTS = Path(__file__).parent / "inputs"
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
_SCORE_LABELS = ("site", "target", "lead", "window", "source")
_ARRAYS = ("mean", "potential", "reference", "expected_error")


@dataclass(frozen=True)
class Release:
    """What was done with a release. What came of it is in its folder."""

    commit: str
    imports: tuple[tuple[str, ...], ...]  # site, file and flags
    routes: tuple[str, ...]
    limits: tuple[tuple[str, str], ...] = ()  # when it was entered, and the flags of `limit add`
    questions: tuple[str, ...] = ()  # commands that print what the store holds
    awaited: tuple[str, ...] = ()  # in /metrics, once the work beside the cycles is done

    def __str__(self):
        return self.commit

    @property
    def folder(self):
        return Path(__file__).parent / "releases" / self.commit

    def unpacked(self, name):
        return lzma.decompress((self.folder / f"{name}.xz").read_bytes())

    def recorded(self, name):
        return json.loads(self.unpacked(f"{name}.json"))


_IMPORTS = (("north", "north"), ("south", "south"), ("north", "weather", "--weather"))
WITH_SCHEDULES = Release(
    "00905e4",
    imports=(*_IMPORTS, ("north", "gfs", "--weather", "--source", "gfs"), ("north", "vendor", "--outside", "vendor")),
    routes=(
        *ROUTES,
        *("/?site=north&day=2024-03-29", "/?site=both", "/?find=nor", "/runbook", "/refresh.js", "/pointer.js"),
        *(f"/schedule.{kind}?site=north&day=today" for kind in ("csv", "json", "xlsx")),
        "/schedule.csv?site=both&day=2024-03-29&as_of=2024-03-29T20:00&block=30min&bid=0.25",
        "/schedule.csv?site=north&day=2024-04-09",
        "/schedule.csv?site=north&block=7min",
    ),
    limits=(
        ("2024-03-27T09:00Z", "--site north --from 2024-03-28T21:00 --to 2024-03-28T22:30 --cap 2 --note grid"),
        ("2024-03-27T09:01Z", "--site south --from 2024-03-29T00:00 --nightly 23:00-01:00 --turbines-out 5 --of 10"),
        ("2024-03-27T09:02Z", "--site north --from 2024-03-30T23:00 --to 2024-03-31T01:00 --cap 0.5"),
        ("2024-03-27T09:03Z", "--site south --from 2024-03-30T21:00 --to 2024-03-31T09:00 --cap 0 --note withdrawn"),
    ),
    questions=(
        "limit list --all",
        "schedule --site north --day 2024-03-28 --as-of 2024-03-28T20:00 --format csv",
        "schedule --site both --day 2024-03-29 --as-of 2024-03-29T20:00 --format csv --block 1h",
    ),
    awaited=("windecho_outside_nmae", 'windecho_schedule_sent_timestamp_seconds{site="north"'),
)
RELEASES = (Release("f1bef0c", _IMPORTS, ROUTES), WITH_SCHEDULES)


class Installation(Project):
    """With the release's settings file, in place of one that is written for the test."""

    def __init__(self, release, folder, influx=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.release, self.folder, self.config = release, folder, folder / "windecho.toml"
        self._address = f"127.0.0.1:{free_port()}"
        text = (release.folder / "windecho.toml").read_text().replace("127.0.0.1:0", self._address)
        if influx:
            self.database = influx.database()
            store = f'url = "{influx.url}"\ndatabase = "{self.database}"'
            text = text.replace('url = "sqlite:wind.db"\ntimeout = "1s"', store)
        self.config.write_text(text)

    def with_store(self):
        (self.folder / "wind.db").write_bytes(self.release.unpacked("wind.db"))
        return self

    def with_state(self):
        shutil.copytree(self.release.folder / "state-folder", self.folder / "state")
        return self

    def with_lines(self, influx):
        influx.write(self.database, self.release.unpacked("influx.lines").decode())
        return self

    def with_inputs(self):
        """Imports the files and enters the limits."""
        for site, file, *flags in self.release.imports:
            self.ask(NEXT, "import", "--site", site, INPUTS / f"{file}.csv.gz", "--timezone", "UTC", *flags)
        for now, flags in self.release.limits:
            added = self.ask(now, "limit", "add", *flags.split())
            if "withdrawn" in flags:
                self.ask("2024-03-27T10:00Z", "limit", "remove", added.split()[1])
        return self

    def ask(self, now, *arguments):
        result = command_at(parse_time(now), self, *arguments)
        assert result.code == 0, result.err
        return result.out

    def answers(self):
        """The lines that the release's questions print, and those of the month's settlement."""
        found = {question: self.ask(NEXT, *question.split()).splitlines() for question in self.release.questions}
        self.ask(NEXT, "report", "--site", "north", "--month", "2024-03", "--out", self.folder / "report")
        return found | {"report": (self.folder / "report/north_evening_2024-03.csv").read_text().splitlines()}

    def sent(self):
        """The schedules' files that have arrived here."""
        return {file.name: file.read_text() for file in sorted(self.folder.glob("out/*.csv"))}

    def serve(self, now):
        """Runs the daemon until it has stored every forecast of `now`. Gives its reply on each route."""
        server = Server(f"http://{self._address}")

        def done():
            assert process.poll() is None, self.log
            sites = server.request("GET", "/status.json").json()["sites"]
            issued = [(target["forecast"] or {}).get("issued") for site in sites for target in site["targets"]]
            return issued == [now] * len(TRACKS)

        def settled():
            text = server.request("GET", "/metrics").data.decode()
            return all(f"\n{start}" in text for start in ("windecho_queued_forecasts 0", *self.release.awaited))

        with self.process("run", "--now", now) as process:
            try:
                wait_for(done, 60)
                wait_for(settled, 30)
            except TimeoutError:
                raise AssertionError(f"not every forecast of {now} was stored:\n{self.log}") from None
            replies = {route: server.request("GET", route) for route in self.release.routes}
            process.terminate()
            process.wait(30)
        return replies

    def serve_here(self, now):
        """The same in this process, which spares the seconds that the daemon and its worker take to start."""
        with self.daemon(parse_time(now)) as daemon:
            assert daemon.once() == []
            daemon.tick()  # for the work between cycles
            server = start_server(self._address, daemon.status, daemon)
            try:
                return {route: Server(server.url).request("GET", route) for route in self.release.routes}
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
    """By "site target lead window", with an outside forecast's name after it, then by metric."""
    found = {}
    for sample in (sample for family in metrics(replies) for sample in family.samples if "window" in sample.labels):
        key = " ".join(sample.labels[label] for label in _SCORE_LABELS if label in sample.labels)
        found.setdefault(key, {})[sample.name.removeprefix("windecho_")] = sample.value
    return found
