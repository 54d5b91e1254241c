"""The one way in which typed state is saved and loaded: any dataclass, by its annotations.

A field that is added with a default needs nothing more. Any other change needs a migration of the checkpoints.
"""

from typing import Any, TypeAlias, TypeVar

from pydantic import ConfigDict, TypeAdapter

# Nested dictionaries and lists of numeric arrays and plain JSON values. Arrays are not copied, so one that is handed
# out must never be changed. One that is the same object in the next snapshot need not be written again.
Snapshot: TypeAlias = dict[str, Any]
State = TypeVar("State")
_adapters: dict[Any, TypeAdapter[list[Any]]] = {}


def to_snapshot(kind: type[State], state: State) -> Snapshot:
    snapshot: Snapshot = _adapter(kind).dump_python([state], warnings=False)[0]  # it would warn of numpy's integers
    return snapshot


def from_snapshot(kind: type[State], snapshot: Snapshot) -> State:
    """Raises ValueError if a field is missing or of another type."""
    state: State = _adapter(kind).validate_python([snapshot])[0]
    return state


def _adapter(kind: Any) -> TypeAdapter[list[Any]]:
    if kind not in _adapters:
        # pydantic takes no configuration for a dataclass itself, but hands a list's on to it.
        _adapters[kind] = TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True))
    return _adapters[kind]
