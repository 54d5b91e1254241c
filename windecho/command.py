"""The `windecho` command's entry point. It is outside `daemon`, so that it can report a clash with that name."""

import sys

from windecho.name_clash import hidden_by, shared_with


def main() -> None:
    if problem := hidden_by():
        sys.exit(f"error: {problem}")
    if problem := shared_with():
        print(f"warning: {problem}", file=sys.stderr)

    from daemon import cli

    cli.main()
