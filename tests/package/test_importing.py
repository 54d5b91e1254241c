import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from windecho import name_clash

COMMAND = "from windecho.command import main; main()"


def python(code, *arguments, first=""):
    environment = os.environ | {"PYTHONPATH": str(first)}
    return subprocess.run([sys.executable, "-Pc", code, *arguments], env=environment, capture_output=True, text=True)


def python_daemon(folder):
    """The files by which it is known."""
    (folder / "daemon").mkdir()
    for name in ("__init__.py", "daemon.py", "pidfile.py"):
        (folder / "daemon" / name).touch()
    return folder / "daemon"


def test_importing_loads_no_large_library():
    code = "import sys, windecho; print({'matplotlib', 'numpy', 'pandas', 'daemon'} & set(sys.modules))"
    assert python(code).stdout == "set()\n"


def test_forecasting_does_not_load_matplotlib(readings, tmp_path):
    readings.to_csv(tmp_path / "readings.csv", index=False)
    code = (
        "import sys, pandas, windecho; frame = pandas.read_csv(sys.argv[1]); "
        "own = dict(capacity=30, model='reference');"
        "windecho.forecast(frame, **own); windecho.backtest(frame, start='2024-01-20T22:00', **own);"
        "print('matplotlib' in sys.modules)"
    )
    result = python(code, tmp_path / "readings.csv")
    assert (result.stdout, result.stderr) == ("False\n", "")


def test_the_command_says_nothing_of_a_clash_where_there_is_none():
    result = python(COMMAND, "--version")
    assert (result.stdout, result.stderr) == (f"windecho {version('windecho')}\n", "")


@pytest.mark.parametrize("code", [COMMAND, "import windecho; windecho.forecast(None)"])
def test_python_daemon_ahead_on_the_path_is_named_with_the_cure(tmp_path, code):
    python_daemon(tmp_path)
    result = python(code, "--version", first=tmp_path)
    assert result.returncode == 1
    assert "cannot run beside python-daemon" in result.stderr
    assert "environment of its own" in result.stderr
    assert "ModuleNotFoundError" not in result.stderr


def test_a_users_own_module_of_that_name_is_named(tmp_path):
    (tmp_path / "daemon.py").touch()
    assert python(COMMAND, first=tmp_path).stderr.startswith(f"error: {tmp_path / 'daemon.py'} hides windecho's")


def test_a_folder_shared_with_python_daemon_is_only_warned_of(tmp_path, monkeypatch):
    folder = python_daemon(tmp_path)
    (folder / "cli").mkdir()
    (folder / "cli/flags.py").touch()
    monkeypatch.delitem(sys.modules, "daemon", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert name_clash.hidden_by() is None
    assert f"share {folder}" in name_clash.shared_with()
