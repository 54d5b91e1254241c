"""What every table of the settings file shares: its checks, their wording, and the types of its values."""

import difflib
import json
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from daemon.runtime.zones import find_zone
from forecasting.durations import parse_duration, parse_time
from forecasting.errors import WindechoError

MAX_NAME = 200
_UNSEEN = "\u00a0\u200b\u202f\ufeff"  # invisible characters that come with pasted text, and make a name match no row
Checked = TypeVar("Checked")
_TYPES = {
    "tuple_type": "should be a list in square brackets; a list of tables needs double ones, as in [[site]]",
    "model_type": "should be a table, with its name in single square brackets",
    "string_type": "should be text in quotes",
    "float_type": "should be a number, without quotes or a unit",
    "missing": "is missing. Add it",
    "too_short": "is empty. Give at least one",
}


class SettingsTable(BaseModel):
    """Validators may raise WindechoError: the loader adds the file and the place."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, allow_inf_nan=False, validate_default=True
    )

    @classmethod
    def check_keys(cls, values: Any) -> None:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in values if isinstance(values, dict) else ():
            if key not in known:
                raise ValueError(f'unknown key "{key}". {nearest(key, known)}')

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        cls.check_keys(values)
        return values

    @field_validator("*", mode="wrap")
    @classmethod
    def _with_place(cls, value: Any, validate: Callable[[Any], Any]) -> Any:
        return as_value_error(validate, value)


def nearest(wrong: str, known: Iterable[str]) -> str:
    """Advice for a misspelt name, from the names that exist."""
    known = list(known)
    close = difflib.get_close_matches(wrong.lower(), known, n=1)
    if close:
        return f'Did you mean "{close[0]}"?'
    return f"Use one of: {', '.join(known[:30])}" if known else "None is listed"


def as_value_error(check: Callable[[Any], Checked], value: Any) -> Checked:
    """Turns a WindechoError into a ValueError, the only kind whose place in the file pydantic records."""
    try:
        return check(value)
    except WindechoError as error:
        raise ValueError(str(error)) from None


def explain(error: ErrorDetails, values: dict[str, Any]) -> str:
    """One of pydantic's errors in the file's own terms. It never shows a value, which could be a secret."""
    keys, place = list(error["loc"]), []
    if len(keys) > 1 and isinstance(index := keys[1], int):
        table = values[str(keys[0])][index]
        name = table.get("name") if isinstance(table, dict) else None
        place.append(f'{keys[0]} "{name}"' if isinstance(name, str) else f"{keys[0]} number {index + 1}")
        keys = keys[2:]
    if keys:
        place.append(".".join(str(key + 1 if isinstance(key, int) else key) for key in keys))
    message = _TYPES.get(error["type"]) or error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return ": ".join([*place, message])


def toml_value(value: Any) -> str:
    """As it is written in the settings file, for drafts and for advice."""
    if isinstance(value, Mapping):
        pairs = [
            f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else toml_value(key)} = {toml_value(own)}"
            for key, own in value.items()
        ]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _duration(value: Any) -> Any:
    return parse_duration(str(value))


def _time(value: Any) -> Any:
    return parse_time(value.isoformat() if isinstance(value, date) else str(value))


def check_name(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME or name != name.strip():
        raise ValueError(f"a name has 1 to {MAX_NAME} characters, and no space at either end")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") or letter in _UNSEEN for letter in name):
        raise ValueError("a name cannot hold a line break, a tab, a non-breaking space or the like. Type it anew")
    if "\\" in name:
        raise ValueError("a name cannot hold a backslash, which InfluxDB's versions read in different ways")
    return name


def _zone(name: str) -> str:
    if not find_zone(name):
        raise ValueError(f'"{name}" is not a time zone. Write it like "Europe/Berlin" or "UTC+01:00"')
    return name


def is_name(text: str) -> bool:
    try:
        return bool(check_name(text))
    except ValueError:
        return False


def _path(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ""), path.expanduser())


Duration = Annotated[int, BeforeValidator(_duration)]  # written as "30min", held in seconds
Time = Annotated[int, BeforeValidator(_time)]  # written in ISO 8601, held in Unix seconds
Name = Annotated[str, AfterValidator(check_name)]
Zone = Annotated[str, AfterValidator(_zone)]
FilePath = Annotated[Path, AfterValidator(_path)]  # a relative one starts from the settings file's folder
