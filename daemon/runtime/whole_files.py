"""Writes a file whole or not at all, and tries whether a folder would take one."""

import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from forecasting.errors import WindechoError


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


def free_space(folder: Path, role: str, other_cure: str) -> int:
    """In bytes. Raises unless a file can be written there."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=nearest) as file:
            file.write(b"x")
    except OSError as error:
        cure = f"Let this user write there, or {other_cure}"
        raise WindechoError(f"cannot write to {role} {folder}: {error.strerror}. {cure}") from None
    return shutil.disk_usage(nearest).free
