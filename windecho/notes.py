"""Adapts the commands' messages for Python: notes become warnings, and suggested flags become keywords."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from forecasting.errors import WindechoError, WindechoWarning

# Notes that only repeat the input, and raise no warning. Any other note tells of a guess or of unused data.
_PLAIN = re.compile(
    r'\w+: "[^"]*"((, "| \+ ")[^"]*")*( \(\d+ turbines\))?([,;] (?!.*else add).*)?|each time marks an interval.*'
    r"|only the rows with .*|Sources used, .*"
)
_HEADING = re.compile(r"(.*?) \(in memory\): ")
_PAIR = re.compile(
    r"--(column|unit|where|power|weather-timezone|outside-timezone|outside-stamps) "
    r"((?:[\w.-]+\.)?'[^']*'|[\w.-]+=(?:'[^']*'|[^\s;)]*[^\s;).,]))"
)
_VALUE = re.compile(
    r"--(now|from|to) (\d[\w:+-]+)|--([a-z-]*timezone) (UTC[\d:+-]*|\w+/\w+)|--(step|issue-every) (\d\w+)"
    r"|--([a-z-]*stamps|date-order|decimal|target) (start|end|dmy|mdy|ymd|point|comma|power|wind_speed)\b"
)
_RENAMED = {"from": "start", "to": "end"}  # "from" is one of Python's own words


@contextmanager
def as_python() -> Iterator[list[str]]:
    """Yields a list for the commands' notes, which it rewords and warns of at the end. It rewords errors too."""
    notes: list[str] = []
    try:
        yield notes
    except WindechoError as error:
        error.args = (in_python_words(str(error)),)
        raise
    frame = ""
    for place, note in enumerate(notes):
        notes[place] = in_python_words(note)
        if heading := _HEADING.match(note):
            frame = heading[1]
        elif not _PLAIN.fullmatch(note.strip()):
            text = re.sub(r"^[Ww]arning: ", "", notes[place].strip())
            # The caller's line lies above contextlib and the public function.
            warnings.warn(f"{frame}: {text}" if note.startswith(" ") else text, WindechoWarning, stacklevel=4)


def in_python_words(text: str) -> str:
    text = _VALUE.sub(_with_value, _PAIR.sub(_with_pair, text))
    text = re.sub(r'(?<![\w"-])--([a-z][a-z-]*)', lambda flag: f"`{_keyword(flag[1])}`", text)
    return re.sub(r"\bline (?=\d)", "row ", text).replace("both files'", "both frames'")


def _keyword(flag: str) -> str:
    return _RENAMED.get(flag, flag.replace("-", "_"))


def _with_value(match: re.Match[str]) -> str:
    flag, value = filter(None, match.groups())
    return f'{_keyword(flag)}="{value}"'


def _with_pair(match: re.Match[str]) -> str:
    key, _, value = match[2].replace("'", "").partition("=")  # without the shell's quotes
    literal = value.capitalize() if match[1] == "power" else f'"{value}"'  # a number, True or False
    return f'{_keyword(match[1])}={{"{key}": {literal}}}'
