"""Writes a file whole or not at all."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def write_whole(path: Path, content: bytes, on_drafted: Callable[[], object] = lambda: None) -> None:
    """Under its own name the file is whole or absent, also after a power cut."""
    draft = draft_of(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as output:
            output.write(content)
            output.flush()
            os.fsync(output.fileno())
        on_drafted()
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise
