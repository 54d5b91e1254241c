import pytest
import typer

from daemon.cli.status_command import command
from forecasting.errors import WindechoError
from tests.support.servers import free_port
from tests.support.statuses import site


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


def test_status_says_when_no_daemon_answers():
    with pytest.raises(WindechoError, match=r"no windecho daemon answers .*refused.*windecho run"):
        command(listen=f"127.0.0.1:{free_port()}")
