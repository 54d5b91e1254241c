"""The options that the benchmarks on public data share."""

import argparse
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def parser(description: str | None, cores: bool = True, keep: bool = False) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    data = os.environ.get("BENCHMARK_DATA", "data")
    arguments.add_argument("--data", type=_data_folder, default=data, help="default: $BENCHMARK_DATA, or data")
    if cores:
        arguments.add_argument("--cores", type=int, help="default: all")
    if keep:
        arguments.add_argument("--keep", type=Path, metavar="DIR", help="keeps forecasts, and reuses those it holds")
    return arguments


@contextmanager
def kept(folder: Path | None) -> Iterator[Path]:
    """The folder of --keep, or else a temporary one."""
    with tempfile.TemporaryDirectory() as scratch:
        yield folder or Path(scratch)


def _data_folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f'no folder "{text}". benchmarks/README.md says where to get the data')
    return Path(text)
