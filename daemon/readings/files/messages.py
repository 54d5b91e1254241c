"""Saying what a file holds, and what is wrong with it."""

from collections.abc import Iterable
from itertools import islice

from forecasting.errors import WindechoError


class FileError(WindechoError):
    """The reader puts the file's name before the message."""


def quoted(text: str) -> str:
    """Short, and without characters that would drive a terminal."""
    shown = "".join(character if character.isprintable() else "?" for character in text[:60])
    return f'"{shown}..."' if len(text) > 60 else f'"{shown}"'


def listed(texts: Iterable[str], most: int = 30) -> str:
    shown = [quoted(text) for text in islice(filter(None, texts), most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def ambiguous(headers: Iterable[str], what: str, example: str, likelier_cure: str = "") -> FileError:
    """`example` is a value of --column that chooses one of them."""
    cure = f"{likelier_cure}Choose one by name or number, such as --column {example}"
    return FileError(f"{listed(headers)} could each be {what}. {cure}")
