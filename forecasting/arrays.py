"""Names for the array types."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]

# What a checkpoint holds: each value is a numeric array or plain JSON. An array is never changed once it is handed
# out, and one that has not been replaced is the same object in the next snapshot, so it need not be saved again.
Snapshot: TypeAlias = dict[str, Any]


def nest(prefix: str, snapshot: Snapshot) -> Snapshot:
    return {f"{prefix}/{key}": value for key, value in snapshot.items()}


def unnest(prefix: str, snapshot: Snapshot) -> Snapshot:
    return {key[len(prefix) + 1 :]: value for key, value in snapshot.items() if key.startswith(f"{prefix}/")}
