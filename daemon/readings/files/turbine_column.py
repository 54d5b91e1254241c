"""The column that names each row's turbine."""

from bisect import bisect_left
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from daemon.readings.files.messages import FileError, listed
from daemon.readings.files.numbers import plain
from daemon.readings.files.tidy import Tidy
from forecasting.arrays import Integers

MAX_TURBINES = 2000
_WHOLE_FARM = ("total", "sum", "all", "farm", "wind farm", "park", "site")


def row_turbines(tidy: Tidy) -> tuple[NDArray[np.str_], Integers]:
    """The turbines' names, and each row's index among them. A mistyped name must not add a turbine to the farm."""
    table = tidy.table
    texts = [""] * len(table.lines) if tidy.turbine_place is None else table.cells[tidy.turbine_place]
    trimmed = {text: " ".join(plain(text[:200]).split()) for text in dict.fromkeys(texts)}
    spelling = {name.casefold(): name for name in reversed(trimmed.values())} | dict.fromkeys(_WHOLE_FARM, "")
    names = sorted({spelling[name.casefold()] for name in trimmed.values()})
    if len(names) > MAX_TURBINES:
        raise FileError(f"it names over {MAX_TURBINES:,} turbines. Check --column turbine=HEADER, or turbine=none")
    places = {text: bisect_left(names, spelling[name.casefold()]) for text, name in trimmed.items()}
    groups = np.array([places[text] for text in texts])
    sizes = np.bincount(groups)
    rare = (sizes <= 3) & (sizes < sizes.max() / 5)
    if rare.any():
        stray = listed(name or "(blank)" for name in compress(names, rare))
        table.notes.append(f"left out {table.rows_at(rare[groups])} of turbines that are seldom named: {stray}")
        tidy.keep(~rare[groups])
    return np.array(names)[~rare], (np.cumsum(~rare) - 1)[groups[~rare[groups]]]
