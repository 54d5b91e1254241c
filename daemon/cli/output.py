"""What commands show and leave behind: notes and progress on stderr, and output folders written whole."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from forecasting.errors import WindechoError


def note(text: str) -> None:
    """Goes to stderr, so that stdout holds only the result."""
    print(text, file=sys.stderr)


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[..., None]]:
    """A bar, if stderr is a terminal. Yields `advance(count=1)`. Without a total, it only shows that work goes on."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda count=1: bar.advance(task, count)


@contextmanager
def output_folder(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder, whose files move into `folder` only if all went well. Other files there are kept."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        scratch = Path(tempfile.mkdtemp(prefix=".windecho-", dir=nearest))
    except OSError as error:
        raise WindechoError(f"cannot write to {folder}: {error.strerror}. Give --out a writable folder") from None
    try:
        yield scratch
        folder.mkdir(parents=True, exist_ok=True)
        for path in scratch.iterdir():
            path.replace(folder / path.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain columns that stay whole in a narrow terminal or a pipe; all but the first are set to the right."""
    lines = [headers, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *others in lines:
        print(first.ljust(widths[0]), *map(str.rjust, others, widths[1:]), sep="  ")
