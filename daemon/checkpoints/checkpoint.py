"""One snapshot on disk, replaced atomically.

A folder holds `head`, written at every save, and the `base` that it names, which holds the arrays that seldom change.
"""

import hashlib
import re
import shutil
import zlib
from pathlib import Path

import numpy as np

from daemon.checkpoints.packing import pack, unpack
from forecasting.arrays import Snapshot

# Arrays that lasted from one save to the next move to a new base once they come to this share of it.
_REBASE_SHARE = 0.1


def safe_name(name: str) -> str:
    """A file name for any text: the digest tells apart names that differ only in case or in what was left out."""
    return f"{re.sub(r'[^a-z0-9]+', '_', name.lower())[:40]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._base_name = ""
        self._base: Snapshot = {}
        self._head: Snapshot = {}

    def load(self) -> Snapshot | None:
        """Raises NewerVersion, or ValueError or OSError if it is damaged."""
        try:
            head = unpack((self.folder / "head").read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        name, keys = head.pop("base")
        self._base = unpack((self.folder / name).read_bytes()) if name else {}
        self._base_name = name
        return head | {key: self._base[key] for key in keys}

    def save(self, snapshot: Snapshot) -> None:
        """On OSError the last checkpoint stands."""
        arrays = {key: value for key, value in snapshot.items() if isinstance(value, np.ndarray)}
        name = self._base_name
        based = {key: array for key, array in arrays.items() if self._base.get(key) is array}
        if not (self.folder / (name or "head")).exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            name, based = "", {}
        lasting = {key: array for key, array in arrays.items() if self._head.get(key) is array}
        if _size(lasting) > _REBASE_SHARE * _size(based):
            based |= lasting
            data = pack(based)
            name = f"base-{zlib.crc32(data):08x}"
            self._write(name, data)
        head = {key: value for key, value in snapshot.items() if key not in based}
        self._write("head", pack(head | {"base": [name, list(based)]}))
        rebased = name != self._base_name
        self._base_name, self._base, self._head = name, based, head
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


def _size(arrays: Snapshot) -> int:
    return sum(array.nbytes for array in arrays.values())
