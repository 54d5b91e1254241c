"""`windecho check`."""

import time

from typer import Exit

from daemon.cli.flags import Config


def command(config: Config) -> None:
    """Try the settings, the database, each site's fields and the state folder. Exits with 1 if something failed."""
    from daemon.service.preflight import check
    from daemon.settings import load_settings

    settings, levels = load_settings(config), []
    print(f"{'ok':<8} {config} is valid")
    for level, text, _ in check(settings, int(time.time())):
        print(f"{level:<8} {text}".replace("\n", "\n" + 9 * " "), flush=True)
        levels.append(level)
    if failed := levels.count("failed"):
        print(f"\n{failed} failed.")
        raise Exit(1)
    print(f"\nReady. Start with: windecho run --config {config}")
