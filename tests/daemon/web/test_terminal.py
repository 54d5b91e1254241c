from dataclasses import replace

import pytest
import typer

from daemon.cli.status_command import command
from forecasting.durations import HOUR
from forecasting.errors import WindechoError
from tests.support.servers import free_port
from tests.support.statuses import FORECAST, LATE_SCORES, late_site, site


def test_status_shows_forecast_scores_and_model_of_the_daemon_in_the_settings(url, status, tmp_path, capsys):
    status.publish([site("[red]north :smile:")])
    config = tmp_path / "windecho.toml"
    config.write_text(f"""
        store.url = "sqlite:wind.db"
        daemon.listen = "{url.removeprefix("http://")}"
        site = [{{ name = "north", capacity = 30 }}]
    """)
    command(config)
    shown = " ".join(capsys.readouterr().out.split())
    for expected in ("[red]north :smile: ok", "echo+weather", "264 MWh", "30m 10.0 2.0 to 22.0", "7d 12.5%"):
        assert expected in shown


def test_status_fails_when_a_site_does(url, status, capsys):
    status.publish([site(error="no field P", forecast=None)])
    with pytest.raises(typer.Exit) as raised:
        command(listen=url.removeprefix("http://"))
    assert raised.value.exit_code == 1
    assert "no field P" in capsys.readouterr().out


def test_status_gives_the_reading_s_age_and_the_late_share_and_needs_no_scores(url, status, capsys):
    bare = site("bare", scores=(), forecast=replace(FORECAST, warnings={}))
    status.publish([late_site(16 * HOUR), site("south", scores=LATE_SCORES), bare])
    command(listen=url.removeprefix("http://"))
    shown = " ".join(capsys.readouterr().out.split())
    assert "north ok" in shown and "age of the newest reading: 16 h (usually up to 30 h)" in shown
    assert shown.count("made late") == shown.count("made late: 100.0% in 24h, 25.0% in 7d.") == 1


def test_status_fails_when_no_site_could_be_started(url, status):
    status.publish([])
    status.note_held_up("cycles", "[discover] finds no site")
    with pytest.raises(typer.Exit):
        command(listen=url.removeprefix("http://"))


def test_status_says_when_no_daemon_answers():
    with pytest.raises(WindechoError, match=r"no windecho daemon answers .*refused.*windecho run"):
        command(listen=f"127.0.0.1:{free_port()}")
