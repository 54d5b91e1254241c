"""One snapshot on disk, replaced atomically.

A folder holds `head`, written at every save, and the `base` that it names, which holds the arrays that seldom change.
"""

import hashlib
import re
import shutil
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from daemon.checkpoints.packing import TREE, Entries, flatten, pack, unflatten, unpack
from forecasting.snapshot import Snapshot

# Arrays that lasted from one save to the next move to a new base once they come to this share of it.
_REBASE_SHARE = 0.1


def safe_name(name: str) -> str:
    """A file name for any text: the digest tells apart names that differ only in case or in what was left out."""
    return f"{re.sub(r'[^a-z0-9]+', '_', name.lower())[:40]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._base_name = ""
        self._base: Entries = {}
        self._head: Entries = {}

    def load(self, upgrade: Callable[[Entries], Snapshot] = dict) -> Snapshot | None:
        """`upgrade` converts an older format. Raises NewerVersion, or ValueError or OSError if it is damaged."""
        try:
            head = unpack((self.folder / "head").read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        name, keys = head.pop("base")
        self._base = unpack((self.folder / name).read_bytes()) if name else {}
        self._base_name = name
        if TREE not in head:
            return upgrade(head | {key: self._base[key] for key in keys})
        return unflatten(head | {key: self._base[key_in_base] for key, key_in_base in keys.items()})

    def save(self, snapshot: Snapshot) -> None:
        """On OSError the last checkpoint stands."""
        entries, name, base = flatten(snapshot), self._base_name, self._base
        if not (self.folder / (name or "head")).exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            name, base = "", {}
        based, lasting = _shared(entries, base), _shared(entries, self._head)
        if _size(entries, lasting) > _REBASE_SHARE * _size(entries, based):
            based = {key: key for key in based | lasting}
            base = {key: entries[key] for key in based}
            data = pack(base)
            name = f"base-{zlib.crc32(data):08x}"
            self._write(name, data)
        head = {key: value for key, value in entries.items() if key not in based}
        self._write("head", pack(head | {"base": [name, based]}))
        rebased = name != self._base_name
        self._base_name, self._base, self._head = name, base, head
        if rebased:
            for path in self.folder.glob("base-*"):
                if path.name != name:
                    path.unlink()

    def set_aside(self) -> Path:
        """Only the newest is kept, so that the state folder cannot fill with them."""
        aside = self.folder.with_name(f"{self.folder.name}.bad")
        shutil.rmtree(aside, ignore_errors=True)
        return self.folder.rename(aside)

    def _write(self, name: str, data: bytes) -> None:
        # No fsync: a power cut can at worst leave a file that fails its checksum, and so cost a rebuild.
        partial = self.folder / "partial"
        try:
            partial.write_bytes(data)
            partial.replace(self.folder / name)
        except OSError:
            partial.unlink(missing_ok=True)
            raise


def _shared(entries: Entries, others: Entries) -> dict[str, str]:
    """For each array that is the same object in both, its key in `entries` and in `others`."""
    keys = {id(value): key for key, value in others.items() if isinstance(value, np.ndarray)}
    return {key: keys[id(value)] for key, value in entries.items() if id(value) in keys}


def _size(entries: Entries, keys: Iterable[str]) -> int:
    return sum(entries[key].nbytes for key in keys)
