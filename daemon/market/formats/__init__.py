"""The formats of a schedule's file. Each is a module NAME_file with a `MEDIA_TYPE`, and `content(day)` for the bytes.

The settings and the command line read the names here, so this module imports none of the formats.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Literal, Protocol, cast, get_args

if TYPE_CHECKING:
    from daemon.market.formats.day_schedule import DaySchedule

FormatName = Literal["csv", "json", "xlsx"]
FORMATS: tuple[str, ...] = get_args(FormatName)


class Format(Protocol):
    MEDIA_TYPE: str

    def content(self, day: "DaySchedule") -> bytes: ...


def format_named(name: str) -> Format:
    return cast(Format, import_module(f"{__name__}.{name}_file"))
