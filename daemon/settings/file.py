"""Reads the settings file as an editor saved it, and says where it is wrong."""

import codecs
import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from daemon.settings.base_table import explain
from daemon.settings.root import Settings
from forecasting.errors import WindechoError

log = logging.getLogger(__name__)
MAX_BYTES = 20_000_000
MAX_PROBLEMS = 5
_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|#.*""")  # the group is text in quotes


def load_settings(path: Path) -> Settings:
    values = _parse(_read(path), path)
    try:
        return Settings.model_validate(values, context={"folder": path.absolute().parent})
    except ValidationError as error:
        # A list whose every item is wrong is also reported as too short, which would only mislead.
        errors = [e for e in error.errors() if e["type"] != "too_short" or not e["input"]]
        problems = [f"{path}: {explain(e, values)}" for e in errors[:MAX_PROBLEMS]]
        raise WindechoError("\n".join(problems)) from None


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise WindechoError(f"cannot read {path}: {error.strerror}. `windecho init` writes a settings file") from None
    if len(data) > MAX_BYTES:
        raise WindechoError(f"{path} is over {MAX_BYTES // 10**6} MB, too large for a settings file")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
        # The code page is a guess: harmless in a comment, but in a name it could match the wrong rows.
        for number, line in enumerate(text.splitlines(), 1):
            if not _COMMENT.sub(r"\1", line).isascii():
                log.warning("%s, line %d, is not UTF-8, and is read as Windows-1252 (Western)", path, number)
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise WindechoError(f"{path} is nested too deeply to be a settings file") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise WindechoError(f"{path} is not valid TOML: {error}. {_cure(line)}") from None


def _cure(line: str) -> str:
    """Advice for a syntax error. The line itself is never shown, since it may hold a password."""
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return 'Replace the curly quotes with straight ones (")'
    if "\u00a0" in line:
        return "Replace the non-breaking space with a plain one"
    if "\\" in line:
        return "Put text that holds a backslash in single quotes"
    if re.search(r"=\s*\d+,\d", line):
        return "Write decimals with a point: 31.5"
    return 'Text needs quotes (step = "30min"), numbers have no unit, and each key appears once in its table'
