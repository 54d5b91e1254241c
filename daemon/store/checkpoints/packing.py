"""A snapshot's bytes: a line with the version and a checksum, a line of JSON, then the arrays end to end.

Unlike .npz, this costs microseconds per array, which counts when a thousand sites are saved every cycle.
"""

import json
import math
import re
import zlib
from typing import Any, TypeAlias

import numpy as np

from forecasting.snapshot import Snapshot

VERSION = 7
TREE = "tree"
_ARRAY = "$array"
Entries: TypeAlias = dict[str, Any]  # each is an array or plain JSON
_FIRST_LINE = re.compile(rb"windecho checkpoint ([1-9]\d{0,8})(.*)\n")


class NewerVersion(Exception):
    pass


def flatten(snapshot: Snapshot) -> Entries:
    """Each array becomes an entry of its own, and the rest one text that refers to them."""
    arrays: Entries = {}

    def refer(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return np.generic.item(value)
        arrays[key := str(len(arrays))] = value
        return {_ARRAY: key}

    return {TREE: json.dumps(snapshot, default=refer)} | arrays


def unflatten(entries: Entries) -> Snapshot:
    snapshot: Snapshot = json.loads(entries[TREE], object_hook=lambda o: entries[o[_ARRAY]] if _ARRAY in o else o)
    return snapshot


def pack(entries: Entries) -> bytes:
    arrays = {key: value for key, value in entries.items() if isinstance(value, np.ndarray)}
    values = {key: value for key, value in entries.items() if key not in arrays}
    # The layout is kept, because a matrix product's rounding depends on it.
    index = {key: (array.dtype.str, array.shape, "F" if np.isfortran(array) else "C") for key, array in arrays.items()}
    header = json.dumps({"values": values, "arrays": index}, default=np.generic.item).encode()
    body = b"".join([header, b"\n", *(array.tobytes("A") for array in arrays.values())])
    return b"windecho checkpoint %d %08x\n%b" % (VERSION, zlib.crc32(body), body)


def unpack(data: bytes) -> Entries:
    """Raises ValueError if the bytes are not those that were packed."""
    first = _FIRST_LINE.match(data)
    if not first:
        raise ValueError("it is not a checkpoint")
    if int(first[1]) > VERSION:
        raise NewerVersion(f"it has format {int(first[1])}, and this release reads up to {VERSION}")
    if first[2] != b" %08x" % zlib.crc32(memoryview(data)[first.end() :]):
        raise ValueError("it is cut short or corrupt")
    offset = data.index(b"\n", first.end()) + 1
    header = json.loads(data[first.end() : offset])
    entries: Entries = header["values"]
    for key, (kind, shape, order) in header["arrays"].items():
        # The copy is aligned, and lets go of the file's bytes.
        entries[key] = np.frombuffer(data, kind, math.prod(shape), offset).reshape(shape, order=order).copy(order)
        offset += entries[key].nbytes
    return entries
