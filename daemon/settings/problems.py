"""Turns pydantic's errors into the file's own terms. They never show a value, which could be a secret."""

from typing import Any

from pydantic_core import ErrorDetails

_TYPES = {
    "tuple_type": "should be a list in square brackets; a list of tables needs double ones, as in [[site]]",
    "model_type": "should be a table, with its name in single square brackets",
    "string_type": "should be text in quotes",
    "float_type": "should be a number, without quotes or a unit",
    "missing": "is missing. Add it",
    "too_short": "is empty. Give at least one",
}


def explain(error: ErrorDetails, values: dict[str, Any]) -> str:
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
