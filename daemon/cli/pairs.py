"""Flags that take KEY=VALUE."""

import tomllib
from typing import Any

from forecasting.errors import WindechoError


def flag_pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise WindechoError(f'{flag} "{text}" lacks a name or a value. Write it like {flag} {example}')
        if key in pairs:
            raise WindechoError(f'{flag} gives "{key}" twice. Keep one')
        pairs[key] = value
    return pairs


def toml_pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    """Values are TOML, as in a settings file; a bare word is text."""
    options = {}
    for key, text in flag_pairs(texts, flag, example).items():
        try:
            options[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            options[key] = text
    return options
