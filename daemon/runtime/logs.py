"""Log lines on standard error, for people or as JSON."""

import json
import logging
import sys

from forecasting.durations import format_time
from forecasting.errors import WindechoError

# Users' names and servers' replies end up in messages, and must not forge a line or drive the terminal.
_CONTROLS = dict.fromkeys((*range(32), *range(127, 160)), " ")


class TextFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        site = f'site "{record.site}": ' if hasattr(record, "site") else ""
        line = f"{format_time(int(record.created))} {record.levelname:<7} {site}{record.getMessage()}"
        trace = f"\n{self.formatException(record.exc_info)}" if record.exc_info else ""
        return line.translate(_CONTROLS) + trace


class JsonFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": format_time(int(record.created)), "level": record.levelname.lower()}
        entry |= {key: getattr(record, key) for key in ("site", "target") if hasattr(record, key)}
        entry["message"] = record.getMessage()
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


class _CurrentStderr(logging.Handler):
    """Looks the stream up for each line, since a progress bar replaces it while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:  # the log's disk is full, or its reader has gone
            self.handleError(record)


def start_logging(log_format: str = "text", level: str = "info") -> None:
    handler = _CurrentStderr()
    handler.setFormatter(JsonFormat() if log_format == "json" else TextFormat())
    # Libraries are heard only when they fail: at lower levels they log URLs, which can hold keys.
    logging.basicConfig(level=logging.ERROR, handlers=[handler], force=True)
    logging.getLogger("daemon").setLevel(level.upper())


def describe(error: BaseException) -> str:
    """For a log line or the status page."""
    if isinstance(error, WindechoError | OSError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def unexpected(error: BaseException) -> BaseException | None:
    """For `exc_info`: only an unexpected error gets a traceback. A worker's traceback is in the error's notes."""
    return None if isinstance(error, WindechoError) and not hasattr(error, "__notes__") else error
