"""One snapshot on disk, replaced atomically.

A folder holds `head`, written at every save, and the bases that it names, which hold the arrays that last. A base is
never changed, and is deleted once the head has no use for it. So a save writes about as much as is new.
"""

import hashlib
import os
import re
import shutil
from collections import Counter
from collections.abc import Callable, Container, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from daemon.store.checkpoints.packing import TREE, Entries, flatten, pack, unflatten, unpack
from forecasting.snapshot import Snapshot

# Bytes. Lasting arrays stay in the head until they come to this, or to a tenth of the bases, so that
# most saves write one file.
_SMALLEST_BASE = 64 * 1024
_FULL_BASE = 192 * 1024  # bounds what one save spends on tidying up
_WASTE = 0.15  # the bases' unused bytes, over the used ones, above which the emptiest is given up


class _Place(NamedTuple):
    array: NDArray[Any]  # held, so that no other gets its id
    base: str  # empty for the head
    key: str


def safe_name(name: str) -> str:
    """A file name for any text: the digest tells apart names that differ only in case or in what was left out."""
    return f"{re.sub(r'[^a-z0-9]+', '_', name.lower())[:40]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._places: dict[int, _Place] = {}  # of the last snapshot's arrays, by their id
        self._sizes: dict[str, int] = {}  # of each base's arrays, used or not

    def load(self, upgrade: Callable[[Entries], Snapshot] = dict) -> Snapshot | None:
        """`upgrade` converts an older format. Raises NewerVersion, or ValueError or OSError if it is damaged."""
        try:
            entries = unpack((self.folder / "head").read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        for name, keys in _named_bases(entries).items():
            base = unpack((self.folder / name).read_bytes())
            entries |= {key: base[key_in_base] for key, key_in_base in keys.items()}
            self._places |= {id(base[key]): _Place(base[key], name, key) for key in keys.values()}
            self._sizes[name] = _size(base)
        return unflatten(entries) if TREE in entries else upgrade(entries)

    def save(self, snapshot: Snapshot) -> None:
        """On OSError the last checkpoint stands."""
        arrays, files = flatten(snapshot), self._files()
        tree = arrays.pop(TREE)
        old = {key: place for key, array in arrays.items() if (place := self._places.get(id(array)))}
        sizes = _worth_keeping({name: size for name, size in self._sizes.items() if name in files}, old)
        places = {key: place for key, place in old.items() if place.base in sizes}
        loose = {key: array for key, array in arrays.items() if key not in places}
        for base in _new_bases(loose, old, least=min(_SMALLEST_BASE, sum(sizes.values()) // 10)):
            data = pack(base)
            name = f"base-{hashlib.sha256(data).hexdigest()[:16]}"
            self._write(name, data)
            places |= {key: _Place(array, name, key) for key, array in base.items()}
            sizes[name] = _size(base)
        bases: dict[str, dict[str, str]] = {name: {} for name in sizes}
        for key, place in places.items():
            bases[place.base][key] = place.key
        head = {key: array for key, array in loose.items() if key not in places}
        self._write("head", pack(head | {TREE: tree, "bases": bases}))
        places |= {key: _Place(array, "", key) for key, array in head.items()}
        self._places, self._sizes = {id(place.array): place for place in places.values()}, sizes
        for name in files - sizes.keys():
            if name.startswith("base-"):
                (self.folder / name).unlink(missing_ok=True)

    def set_aside(self) -> Path:
        """Only the newest is kept, so that the state folder cannot fill with them."""
        self._places, self._sizes = {}, {}
        aside = self.folder.with_name(f"{self.folder.name}.bad")
        shutil.rmtree(aside, ignore_errors=True)
        return self.folder.rename(aside)

    def _files(self) -> set[str]:
        """Asked at every save, since the folder may be deleted under a running daemon."""
        try:
            return set(os.listdir(self.folder))  # noqa: PTH208 (Path objects would cost more than the listing)
        except FileNotFoundError:
            self.folder.mkdir(parents=True, exist_ok=True)
            return set()

    def _write(self, name: str, data: bytes) -> None:
        # No fsync: a power cut can at worst leave a file that fails its checksum, and so cost a rebuild.
        partial = self.folder / "partial"
        try:
            partial.write_bytes(data)
            partial.replace(self.folder / name)
        except OSError:
            partial.unlink(missing_ok=True)
            raise


def _named_bases(head: Entries) -> dict[str, dict[str, str]]:
    """Takes from the head, for each base, its arrays' keys in the snapshot and in the base."""
    if "bases" in head:
        return dict(head.pop("bases"))
    name, keys = head.pop("base")  # up to format 4 there was one, and up to 2 its keys were the snapshot's
    return {name: keys if TREE in head else {key: key for key in keys}} if name else {}


def _worth_keeping(sizes: dict[str, int], places: dict[str, _Place]) -> dict[str, int]:
    """The bases that hold some of these arrays, without the emptiest if too much of them is unused."""
    used: Counter[str] = Counter()
    for place in places.values():
        used[place.base] += place.array.nbytes
    kept = {name: size for name, size in sizes.items() if used[name]}
    if sum(kept.values()) > (1 + _WASTE) * sum(used[name] for name in kept):
        del kept[min(kept, key=lambda name: used[name] / kept[name])]
    return kept


def _new_bases(loose: Entries, lasting: Container[str], least: int) -> Iterator[Entries]:
    """A large array gets a base of its own at once, which spares writing it twice. Small ones must have lasted."""
    base: Entries = {}
    for key, array in loose.items():
        if array.nbytes >= _SMALLEST_BASE:
            yield {key: array}
        elif key in lasting:
            base[key] = array
            if _size(base) >= _FULL_BASE:
                yield base
                base = {}
    if _size(base) > least:
        yield base


def _size(arrays: Entries) -> int:
    return sum(getattr(array, "nbytes", 0) for array in arrays.values())
