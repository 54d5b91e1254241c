"""Detects another package called `daemon`, such as python-daemon's. This module must not import ours."""

from importlib.util import find_spec
from pathlib import Path

_OWN_ENVIRONMENT = "Install windecho in an environment of its own, made with: python3 -m venv FOLDER"


def hidden_by() -> str | None:
    """If another `daemon` hides windecho's, a message that says so and how to fix it."""
    folders = _folders()
    if any((folder / "cli" / "flags.py").is_file() for folder in folders):
        return None
    if theirs := next(filter(_holds_python_daemon, folders), None):
        return (
            f'windecho cannot run beside python-daemon: both have a package called "daemon", and Python finds that of '
            f"python-daemon, in {theirs}. {_OWN_ENVIRONMENT}. Or, if nothing needs it: pip uninstall python-daemon"
        )
    if (spec := find_spec("daemon")) and spec.origin:
        return f'{spec.origin} hides windecho\'s package "daemon". Rename or remove it. Or: {_OWN_ENVIRONMENT}'
    return 'windecho\'s package "daemon" is missing. Install windecho again, with pip install --force-reinstall'


def shared_with() -> str | None:
    """In one environment, pip puts both packages into one folder. windecho then runs, but python-daemon may not."""
    if theirs := next(filter(_holds_python_daemon, _folders()), None):
        return (
            f'windecho and python-daemon both have a package called "daemon", and share {theirs}, where each '
            f"overwrites a file of the other. {_OWN_ENVIRONMENT}. Then, here: pip uninstall windecho && "
            "pip install --force-reinstall python-daemon"
        )
    return None


def _folders() -> list[Path]:
    spec = find_spec("daemon")
    return [Path(folder) for folder in spec.submodule_search_locations or ()] if spec else []


def _holds_python_daemon(folder: Path) -> bool:
    return (folder / "daemon.py").is_file() and (folder / "pidfile.py").is_file()
