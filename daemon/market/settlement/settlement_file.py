"""Scheduled blocks and what became of them, as CSV."""

import math
from collections.abc import Mapping
from datetime import tzinfo

import numpy as np

from daemon.market.formats.csv_file import csv_number
from daemon.runtime.local_time import format_local
from forecasting.arrays import Floats
from forecasting.scheduling.settlement import Costs, Settlement


def settlement_csv(blocks: Settlement, costs: Costs | None, zone: tzinfo, outside: Mapping[str, Floats]) -> str:
    """A row for each block. Unknown values are left empty."""
    columns = {
        "capacity": blocks.capacity,
        "scheduled_power": blocks.scheduled,
        "produced_power": blocks.produced,
        "scheduled_energy": blocks.scheduled * blocks.hours,
        "produced_energy": blocks.produced * blocks.hours,
        "deviation_energy": blocks.deviation * blocks.hours,
        "cost": blocks.costs(costs) if costs else np.full(len(blocks.starts), np.nan),
        "held_back": blocks.held_back * 1.0,
        "lost_to_stops": blocks.lost_to_stops * blocks.hours,
        "lost_to_curtailment": blocks.lost_to_curtailment * blocks.hours,
    }
    columns |= {f"outside_{name}_power": power for name, power in outside.items()}
    columns |= {  # a program may count the columns before these
        "lost_to_ice": blocks.lost_to_ice * blocks.hours,
        "measured_energy": (blocks.produced - blocks.estimated) * blocks.hours,
        "estimated_energy": blocks.estimated * blocks.hours,
        "available": blocks.available,
    }
    lines = [",".join(["start", "end", *columns])]
    for start, end, *values in np.column_stack([blocks.starts, blocks.ends, *columns.values()]).tolist():
        times = [format_local(int(time), zone) for time in (start, end)]
        lines.append(",".join([*times, *("" if math.isnan(value) else csv_number(value) for value in values)]))
    return "\n".join([*lines, ""])
