"""How large a file may be."""

from daemon.readings.files.messages import FileError

MAX_BYTES = 256 * 2**20  # also after decompression
MAX_CELLS = MAX_BYTES // 8  # of a workbook or a Parquet file, whose bytes say little about their size in memory
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2000
MAX_LINE = 2**20


def too_large() -> FileError:
    return FileError(f"it holds over {MAX_BYTES // 2**20} MB uncompressed. Split it, or export 10-minute means")


def too_many_rows() -> FileError:
    return FileError(f"it has over {MAX_ROWS:,} rows. Split it, or export 10-minute means")
