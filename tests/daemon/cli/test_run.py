import pytest

from daemon.cli import replay_command, run_command
from forecasting.errors import WindechoError
from tests.support.project import T0, Project
from tests.support.servers import free_port


def test_once_exits_with_a_message_while_the_database_is_down(tmp_path):
    project = Project(tmp_path, store=f'url = "http://127.0.0.1:{free_port()}"\ndatabase = "wind"')
    with project.process("run", "--once") as process:
        assert process.wait(120) == 1
    assert project.log.startswith("error: ") and "Traceback" not in project.log


@pytest.mark.parametrize(
    ("tables", "code", "words"),
    [
        ('[[site]]\nname = "a"\ncapacity = 15', 1, 'error: site "a" fails its check: power is mostly'),
        ('[[site]]\nname = "a"\ncapacity = 26', 0, "output has outgrown the capacity of 26 MW"),
        ('[[site]]\nname = "b"', 1, 'error: no forecast was stored for site "b": no rows with site = "b"'),
        ('[discover]\nexclude = ["a"]', 1, "error: [discover] finds no site"),
    ],
)
def test_once_says_what_check_finds_and_fails_if_check_would(tmp_path, tables, code, words):
    project = Project(tmp_path).fill(end=T0)
    project.configure(tables=tables)
    with project.process("run", "--once", "--now", "2024-03-30") as process:
        assert (process.wait(120), words in project.log) == (code, True), project.log


def test_sites_without_a_stored_forecast_are_an_error():
    with pytest.raises(WindechoError, match='no forecast was stored for "a", "b"'):
        run_command.require_stored(["a", "b"])


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("2024-02-01", "2024-01-01", "must come before"),
        ("2024-01-01", "2999-01-01", "future"),
        ("May", "", "not a time"),
    ],
)
def test_a_bad_period_is_refused_before_anything_is_written(tmp_path, start, end, message):
    with pytest.raises(WindechoError, match=message):
        replay_command.command(Project(tmp_path).config, start, end)
    assert [path.name for path in tmp_path.iterdir()] == ["windecho.toml"]
