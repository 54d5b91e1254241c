"""The schedule is due at 10:00 in Berlin, which is DUE on the first day and an hour earlier from the next on."""

import hashlib
import json
import shutil
import socket
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from daemon.health.metrics import Metrics
from daemon.health.summary import summarise
from daemon.market.formats.day_schedule import file_name
from daemon.market.transports.posting import send
from daemon.market.transports.transport import Parcel
from daemon.settings.schedule_table import StandingSchedule
from daemon.store import open_store
from forecasting.durations import DAY, HOUR, MINUTE, format_time
from forecasting.errors import WindechoError
from forecasting.simulation import SimulatedFarm
from tests.support.project import T0, Project, tick_to
from tests.support.schedules import (
    DUE,
    FARM,
    FOLDER,
    STANDING,
    Receiver,
    column,
    command_at,
    farm,
    rows_of,
    schedule_at,
)
from tests.support.servers import ADMIN, ADMIN_PASSWORD


@pytest.fixture(autouse=True)
def no_pause_for_the_store(monkeypatch):
    monkeypatch.setattr("daemon.market.schedules.dispatcher.STORE_PAUSE", 0)


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def posting(tmp_path, receiver, monkeypatch):
    monkeypatch.setenv("TRADER", "s3cret-token")
    return farm(tmp_path, STANDING + f'at = ["10:00", "14:00"]\nurl = "{receiver.url}/in/"\ntoken = {{env = "TRADER"}}')


def run_to(daemon, time):
    tick_to(daemon, time // HOUR * HOUR)
    daemon.clock.time = time
    daemon.send_schedules()
    return daemon.status.schedules["a"][0]


def files(project):
    return {path.name: path.read_bytes() for path in sorted((project.folder / "out").glob("*"))}


def sendings(project):
    with open_store(project.settings.store) as store:
        return store.sendings("a", T0 - 9 * DAY, T0 + 9 * DAY)


def test_it_waits_for_its_own_forecast_and_goes_out_once_whatever_is_lost_after(tmp_path):
    project = farm(tmp_path, FOLDER)
    with project.daemon(DUE - HOUR) as daemon:
        assert run_to(daemon, DUE - 1).next_due == DUE
        shutil.copytree(tmp_path / "state", tmp_path / "backup")
        daemon.clock.time = DUE + 5
        daemon.send_schedules()
        assert not files(project)
        assert run_to(daemon, DUE + 9).last_sent == DUE + 9
    [(name, content)], [sending] = files(project).items(), sendings(project)
    assert name == sending.file == "a_day-ahead_2024-03-31_1000.csv"
    assert sending.sha256 == hashlib.sha256(content).hexdigest() and sending.on_time
    assert rows_of(content) == schedule_at(DUE + DAY, project, "--as-of", format_time(DUE))

    (tmp_path / "out" / name).unlink()  # its reader has taken it
    for mishap in (
        lambda: None,
        lambda: shutil.rmtree(tmp_path / "state"),
        lambda: shutil.copytree(tmp_path / "backup", tmp_path / "state", dirs_exist_ok=True),
    ):
        mishap()
        with project.daemon(DUE + 60) as daemon:
            assert not run_to(daemon, DUE + 60).missed
        assert not files(project)


def test_a_post_is_tried_again_unchanged_after_a_restart_and_its_lateness_is_told(posting, receiver, caplog):
    receiver.status, receiver.words = 503, b"bad token s3cret-token"
    with posting.daemon(DUE) as daemon:
        assert not run_to(daemon, DUE).missed
        assert summarise(daemon.status)["sites"][0]["problems"] == [
            'The schedule "day-ahead" for 2024-03-31 has not arrived: '
            "the receiver at 127.0.0.1 answers 503 bad token ***."
        ]
        run_to(daemon, DUE + 1)
        assert len(receiver.requests) == 1
        assert run_to(daemon, DUE + 31 * MINUTE).missed
        assert summarise(daemon.status)["sites"][0]["state"] == "failing"
        assert 'windecho_schedule_missed{site="a",schedule="day-ahead"} 1' in Metrics(daemon.status).text()
    receiver.status = 200
    with posting.daemon(DUE + HOUR) as daemon:
        assert run_to(daemon, DUE + HOUR).missed
        assert not run_to(daemon, DUE + 2 * HOUR).missed
    assert len({(each.body, each.headers["Idempotency-Key"]) for each in receiver.requests}) == 1
    [taken], [sending] = receiver.taken, sendings(posting)
    assert (taken.path, taken.headers["Authorization"]) == ("/in/", "Bearer s3cret-token")
    assert (sending.made, sending.sent, sending.on_time) == (DUE, DUE + HOUR, False)
    assert "s3cret" not in caplog.text


def test_one_that_never_arrived_gives_way_to_the_next_for_its_day(posting, receiver):
    receiver.status = 500
    with posting.daemon(DUE) as daemon:
        run_to(daemon, DUE)
        receiver.status = 200
        run_to(daemon, DUE + 4 * HOUR)
    assert [rows_of(each.body)[0]["issued"] for each in receiver.taken] == ["2024-03-30T14:00:00+01:00"]
    assert [each.sent for each in sendings(posting)] == [0, DUE + 4 * HOUR]


def test_a_secret_address_is_used_and_never_shown(tmp_path, receiver, monkeypatch):
    monkeypatch.setenv("ADDRESS", f"{receiver.url}/in?code=s3cret-key")
    project = farm(tmp_path, STANDING + 'at = "10:00"\nformat = "json"\nurl = {env = "ADDRESS"}')
    receiver.status, receiver.words = 302, b"s3cret-key"
    result = command_at(DUE, project, "run", "--once", "--now", format_time(DUE))
    assert (
        result.code == 1 and "answers 302 ***. Redirects are not followed" in result.err and "s3cret" not in result.err
    )
    [request] = receiver.requests
    assert (request.query, json.loads(request.body)["day"]) == ({"code": "s3cret-key"}, "2024-03-31")


def test_a_new_schedule_owes_nothing_but_after_downtime_the_days_that_are_left_go_out_late(tmp_path):
    project = farm(tmp_path, FOLDER)
    with project.daemon(DUE + HOUR) as daemon:
        assert not run_to(daemon, DUE + HOUR).missed and not files(project)
    with project.daemon(DUE + 3 * DAY - 5 * HOUR) as daemon:
        assert run_to(daemon, DUE + 3 * DAY - 5 * HOUR).missed
    assert list(files(project)) == ["a_day-ahead_2024-04-02_1000.csv"]


def test_with_the_database_down_and_a_restart_it_goes_out_on_time_under_its_limits(tmp_path, proxy, proxied, database):
    project = farm(tmp_path, FOLDER, store=f'url = "{proxy.url}"\ndatabase = "{database}"')
    outage = ("--from", "2024-03-31T23:00", "--to", "2024-04-01", "--cap", "0")
    with project.daemon(DUE - 11 * HOUR) as daemon:
        run_to(daemon, DUE - 11 * HOUR)
        assert command_at(DUE - 11 * HOUR + 60, project, "limit", "add", *outage).code == 0
        daemon.clock.time += 90
        daemon.tick()
    old = project.stored()[DUE - 11 * HOUR]
    proxy.fault = "down"
    with project.daemon(DUE + 6 * MINUTE) as daemon:
        daemon.tick()
        daemon.clock.time = DUE + 11 * MINUTE
        assert daemon.send_schedules() == []
        [rows] = map(rows_of, files(project).values())
        assert column(rows)[::4] == pytest.approx(old.mean[25:], abs=1e-6) and old.mean[-1] == 0
        assert "The newest forecast was 11.2 h old." in rows[0]["note"]
        proxy.fault = None
        daemon.send_schedules()
    assert [each.sent for each in sendings(project)] == [DUE + 11 * MINUTE]


def test_where_the_last_forecast_does_not_reach_past_averages_stand_in(tmp_path):
    project = farm(tmp_path, FOLDER)
    with project.daemon(DUE - 20 * HOUR) as daemon:
        run_to(daemon, DUE - 20 * HOUR)
        daemon.clock.time = DUE + 5 * MINUTE
        daemon.send_schedules()
    [rows] = map(rows_of, files(project).values())
    assert [row["rests_on"] for row in rows] == ["readings"] * 56 + ["past averages"] * 36
    usual = SimulatedFarm().steps(T0 - 20 * DAY, T0, HOUR).column("power").mean()
    assert column(rows)[56:].mean() == pytest.approx(usual, rel=0.3)
    assert "only the last reading and past averages, for 9 h of the day" in rows[0]["note"]


def test_a_replay_sends_only_if_asked_and_the_report_and_the_metric_equal_the_files(tmp_path):
    project = farm(tmp_path, FOLDER, defaults=FARM + '\ncosts = {short = 30, over = 10, currency = "EUR"}')
    project.replay(DUE - HOUR, DUE + HOUR)
    assert not files(project)
    month = ("report", "--month", "2024-03", "--out", tmp_path / "report")
    assert "has sent no standing schedule" in command_at(T0 + 9 * DAY, project, *month).err
    period = ("--from", format_time(DUE - DAY), "--to", format_time(DUE + HOUR))
    assert command_at(T0 + 9 * DAY, project, "replay", *period, "--send-schedules").code == 0

    scheduled = np.concatenate([column(rows_of(content)) for content in files(project).values()])
    error = scheduled - np.repeat(SimulatedFarm().steps(T0 - HOUR, T0 + 46 * HOUR, HOUR).column("power"), 4)
    cost, result = np.maximum(30 * error, -10 * error).sum() / 4, command_at(T0 + 9 * DAY, project, *month)
    for words in (
        f"off by {np.abs(error).mean() / 30:.1%}",
        f"cost {cost:,.0f} EUR",
        "2 schedules did not go out at the time",
        "set low on purpose",
        "for 29 days",
    ):
        assert words in result.out and words in (tmp_path / "report/a_day-ahead_2024-03.html").read_text()
    blocks = rows_of((tmp_path / "report/a_day-ahead_2024-03.csv").read_text())
    assert len(blocks) == 31 * 96 - 4
    assert column(blocks, "deviation_energy")[-188:] == pytest.approx(-error / 4, abs=1e-5)
    with project.daemon(DUE + DAY - 5 * HOUR) as daemon:
        assert run_to(daemon, DUE + DAY - 5 * HOUR).yesterday_nmae == pytest.approx(np.abs(error[:96]).mean() / 30)


def test_of_a_days_versions_each_block_counts_the_last_that_came_before_it(tmp_path):
    project = farm(tmp_path, STANDING + 'at = ["06:00", "12:00"]\nday = "today"\nblock = "1h"\nfolder = "out"')
    with project.daemon() as daemon:
        daemon.replay(T0 - HOUR, T0 + 11 * HOUR, send_schedules=True)
    first, second = (column(rows_of(content)).tolist() for content in files(project).values())
    result = command_at(T0 + DAY, project, "report", "--month", "2024-03", "--out", tmp_path)
    assert "6 blocks had begun when their schedule arrived" in result.out
    blocks = rows_of((tmp_path / "a_day-ahead_2024-03.csv").read_text())
    assert column(blocks, "scheduled_power")[-24:].tolist() == first[:12] + second[12:] != second


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('at = "00:30"\nfolder = "x"', 'must reach the end of tomorrow, but the horizon is 48h. Set horizon = "49h"'),
        ('at = "9.30"\nfolder = "x"', "not a time of day"),
        ('at = "09:30"', "either a folder or a url"),
        ('at = "09:30"\nurl = "https://u:pw@example.org"', "as a secret"),
        ('at = "09:30"\nurl = "https://example.org"\ntoken = "abc"', "a secret is not written here"),
        ('at = "09:30"\nfolder = "x"\n[[site.schedules]]\nat = "11:00"\nfolder = "y"', "Give each its own name"),
    ],
)
def test_wrong_settings_are_refused_with_their_cause(tmp_path, keys, cause):
    with pytest.raises(WindechoError, match=cause):
        _ = Project(tmp_path, STANDING + keys, defaults=FARM).settings


def test_a_replay_of_earlier_days_makes_none_that_were_sent_count_as_missed(tmp_path):
    project = farm(tmp_path, FOLDER)
    for start, end in ((DUE, DUE + 2 * DAY), (DUE - 2 * DAY, DUE - DAY)):
        with project.daemon() as daemon:
            daemon.replay(start, end, send_schedules=True)
    with project.daemon(DUE + 2 * DAY) as daemon:
        assert not run_to(daemon, DUE + 2 * DAY).missed
    assert [each.sent - each.due for each in sendings(project)] == [0] * 5


def test_names_that_differ_give_files_that_differ():
    long = "Windpark Hohenlohe-Langenburg " * 6
    names = ["A 1", "A/1", "A-1", "..", "/", f"{long}Nord", f"{long}Süd", "風" * 200, "काठमाडौं"]
    found = [file_name(name, name, kind="csv") for name in names]
    assert len(set(found)) == len(names) and found[-1] == "काठमाडौं_काठमाडौं.csv"
    assert all(len(name.encode()) < 220 and "/" not in name and name[0] not in ".-" for name in found)


@pytest.mark.parametrize("first", ["10:00", "16:00"])
def test_a_time_that_is_moved_into_the_past_is_sent_only_if_nothing_went_out_that_day(tmp_path, first):
    project = farm(tmp_path, FOLDER.replace("10:00", first))
    with project.daemon(T0 - 2 * HOUR) as daemon:
        for time in (T0 - 2 * HOUR, DUE, DUE + 3 * HOUR):
            run_to(daemon, time)
        project.configure(tables=FOLDER.replace("10:00", "11:00"))
        daemon.reload(project.settings)
        assert run_to(daemon, DUE + 3 * HOUR).missed == (first == "16:00")
    assert len(files(project)) == 1


def test_an_answer_that_drips_is_cut_off(monkeypatch):
    monkeypatch.setattr("daemon.market.transports.posting.TIMEOUT", 0.3)

    def drip():
        with suppress(OSError), server.accept()[0] as client:
            while not threading.Event().wait(0.02):
                client.send(b"H")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=drip, daemon=True).start()
        standing = StandingSchedule(at="10:00", url=f"http://127.0.0.1:{server.getsockname()[1]}")
        with pytest.raises(WindechoError, match="no answer in time"):
            send(standing, Parcel("day.csv", b"", "text/csv", "key"))


def test_https_needs_the_private_authority_and_a_password_is_sent(secure_influx, monkeypatch):
    """InfluxDB's /write serves as a receiver with TLS and basic authentication."""
    monkeypatch.setenv("ADDRESS", f"{secure_influx.url}/write?db={secure_influx.database()}")
    keys = {"at": "10:00", "url": {"env": "ADDRESS"}, "username": ADMIN, "password": {"env": "PASSWORD"}}
    trusting = StandingSchedule(**keys, ca_file=secure_influx.ca_file)
    for standing, password, cause in ((StandingSchedule(**keys), "x", "TLS failed"), (trusting, "x", "answers 401")):
        monkeypatch.setenv("PASSWORD", password)
        with pytest.raises(WindechoError, match=cause):
            send(standing, Parcel("day.csv", b"m v=1", "text/csv", "key"))
    monkeypatch.setenv("PASSWORD", ADMIN_PASSWORD)
    send(trusting, Parcel("day.csv", b"m v=1", "text/csv", "key"))


def test_a_time_that_is_added_waives_no_other(tmp_path):
    project = farm(tmp_path, FOLDER)
    with project.daemon(DUE - HOUR) as daemon:
        run_to(daemon, DUE - HOUR)
    project.configure(tables=FOLDER.replace('"10:00"', '["10:00", "18:00"]'))
    with project.daemon(DUE + 2 * HOUR) as daemon:
        assert run_to(daemon, DUE + 2 * HOUR).missed
    assert list(files(project)) == ["a_day-ahead_2024-03-31_1000.csv"]


def test_a_site_whose_new_settings_fail_sends_its_stored_forecast_and_so_does_its_portfolio(tmp_path):
    tables = FOLDER + '\n[[portfolio]]\nname = "p"\nsites = ["a"]\nschedules = [{at = "10:00", folder = "out"}]'
    project = farm(tmp_path, tables)
    project.once(DUE - 3 * HOUR)
    project.configure(defaults=FARM + '\nsource = {fields = {power = "powr"}}')
    assert command_at(DUE, project, "run", "--once", "--now", format_time(DUE)).code == 1
    for rows in (sent := [rows_of(content) for content in files(project).values()]):
        assert column(rows) == pytest.approx(column(schedule_at(DUE, project, "--site", "a")))
        assert "The newest forecast was 3 h old." in rows[0]["note"]
    assert len(sent) == 2


@pytest.mark.parametrize("renamed", [False, True])
def test_a_kill_just_before_or_after_a_file_gets_its_name_delivers_it_once(tmp_path, monkeypatch, renamed):
    project, rename = farm(tmp_path, FOLDER), Path.replace

    def die(path, target):
        if renamed or target.suffix != ".csv":
            rename(path, target)
        if target.suffix == ".csv":
            raise KeyboardInterrupt

    with project.daemon(DUE) as daemon, monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Path, "replace", die)
        run_to(daemon, DUE)
    taken = [path.unlink() for path in tmp_path.glob("out/*.csv")]
    with project.daemon(DUE + 60) as daemon:
        run_to(daemon, DUE + 60)
    assert (len(taken), len(files(project))) == (renamed, not renamed)
    assert [each.sent for each in sendings(project)] == [DUE if renamed else DUE + 60]


def test_a_folder_that_cannot_be_written_is_tried_again(tmp_path):
    project = farm(tmp_path, FOLDER)
    (in_the_way := tmp_path / "out/a_day-ahead_2024-03-31_1000.csv").mkdir(parents=True)
    with project.daemon(DUE) as daemon:
        assert "cannot write to" in run_to(daemon, DUE).problem
    in_the_way.rmdir()
    with project.daemon(DUE + 60) as daemon:
        assert run_to(daemon, DUE + 60).last_sent == DUE + 60
    assert len(rows_of(in_the_way.read_bytes())) == 92
