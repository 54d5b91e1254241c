"""A Parquet file as rows of text, so that it is understood as a CSV file with the same content would be."""

import io
import re
from collections.abc import Iterator
from typing import Any

from daemon.readings.files import limits
from daemon.readings.files.messages import FileError


def parquet_rows(content: bytes) -> Iterator[tuple[int, list[str]]]:
    """The names as line 1, and then the rows."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise FileError('Parquet needs pyarrow. In windecho\'s folder, run: pip install ".[parquet]"') from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        _check_size(file.metadata)
        yield 1, [_header(name) for name in file.schema_arrow.names]
        line, size = 1, 0
        for batch in file.iter_batches(batch_size=1024):
            columns = [_texts(column) for column in batch.columns]
            # Compression can repeat one value in every row, so the size that the file states does not limit the memory
            # needed.
            size += sum(len("".join(texts)) for texts in columns)
            if size > 4 * limits.MAX_BYTES:
                raise limits.too_large()
            for cells in zip(*columns, strict=True):
                line += 1
                if any(cells):
                    yield line, list(cells)
    except (pyarrow.ArrowException, OSError, ValueError):
        raise FileError("this Parquet file is damaged, encrypted or cut short. Copy or export it again") from None


def _check_size(metadata: Any) -> None:
    if metadata.num_rows > limits.MAX_ROWS:
        raise limits.too_many_rows()
    if metadata.num_columns > limits.MAX_COLUMNS:
        raise FileError(f"it has over {limits.MAX_COLUMNS:,} columns. Export only those needed")
    size = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    if size > limits.MAX_BYTES or metadata.num_rows * metadata.num_columns > limits.MAX_CELLS:
        raise limits.too_large()


def _header(name: str) -> str:
    """pandas invents a name for an index without one, and writes a header of several levels as a tuple."""
    if re.fullmatch(r"__index_level_[0-9]+__", name):
        return ""
    return re.sub(r"', '?", " ", name[2:-1]).strip("' ") if re.fullmatch(r"\('.*', .*\)", name) else name


def _texts(column: Any) -> list[str]:
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind, suffix = column.type, ""
    if pa.types.is_timestamp(kind):  # one with a zone is stored in UTC, and one without as the wall clock showed it
        column = pc.round_temporal(column.cast(pa.timestamp(kind.unit)), unit="second").cast(pa.timestamp("s"))
        suffix = "Z" if kind.tz else ""
    elif pa.types.is_duration(kind):
        column, suffix = column.cast(pa.duration("s"), safe=False).cast(pa.int64()), "s"
    try:
        return ["" if text is None else text + suffix for text in column.cast(pa.string()).to_pylist()]
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists, shapes and other bytes hold no reading
        return [""] * len(column)
