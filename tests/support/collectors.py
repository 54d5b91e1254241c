"""One simulated farm of three turbines, as each kind of collector would write it, beside the same in tidy rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daemon.store.databases.database import Points
from forecasting.durations import DAY, HOUR
from forecasting.simulation import SimulatedFarm
from tests.support.project import T0

CAPACITY, ZONE, ROW = 60.0, "Europe/Athens", 600
NOW = T0 + DAY - 2 * HOUR  # three hours before the clocks change
END = NOW + 5 * HOUR
_STEPS = SimulatedFarm(3, capacity=20, mean_speed=7.5).steps(NOW - 17 * DAY, END, ROW)
TIMES, DIRECTION = _STEPS.times, _STEPS.column("wind_direction")
_SCATTER = np.random.default_rng(0).normal(1, 0.01, (3, len(TIMES)))
KW = np.round(np.minimum(_STEPS.column("power") * _SCATTER, 19.99) * 1000)  # (turbine, row)
SPEEDS = np.round(_STEPS.column("wind_speed") * _SCATTER, 2)
TOTAL, SPEED = KW.sum(axis=0), SPEEDS.mean(axis=0)


class Names(NamedTuple):
    turbines: tuple[str, ...] = ("WEA 01", "WEA 02", "WEA 03")
    power: str = "Wirkleistung"
    speed: str = "Windgeschwindigkeit"
    other: str = "Blindleistung"
    count: str = "Zählerstand"


class Written(NamedTuple):
    points: list[Points]
    tidy: list[Points]


def points(measurement, tags=None, times=TIMES, **fields):
    return Points(measurement, tags or {}, times, {name: np.broadcast_to(v, times.shape) for name, v in fields.items()})


def tidy(total=TOTAL, **columns):
    return [points("scada", {"site": "farm"}, power=total / 1000, **columns)]


def tidy_turbines(kw=KW, speeds=SPEEDS):
    return [
        points("scada", {"site": "farm", "turbine": str(i)}, power=kw[i] / 1000, wind_speed=speeds[i]) for i in range(3)
    ]


def _signals(names, power, speed):
    return {names.power: power, names.speed: speed, names.other: np.round(power / 15)}


def _each_signal(names):
    for i, turbine in enumerate(names.turbines):
        yield from ((i, turbine, *signal) for signal in _signals(names, KW[i], SPEEDS[i]).items())


def mast_apart(names):
    controller = points("regler", {"host": "box"}, **{names.power: TOTAL, names.other: TOTAL / 15})
    return Written([controller, points("met", {"host": "box"}, **{names.speed: SPEED})], tidy(wind_speed=SPEED))


def measurement_per_signal(names):
    return Written(
        [points(f"{turbine}/{name}", value=v) for _, turbine, name, v in _each_signal(names)], tidy_turbines()
    )


def measurement_per_unit(names):
    sensors = [
        ("W", names.power, TOTAL * 1000),
        ("W", "heating", 900.0 + TIMES % 7),
        ("km/h", names.speed, SPEED * 3.6),
    ]
    written = [points(unit, {"domain": "sensor", "entity_id": name}, value=v) for unit, name, v in sensors]
    return Written(written, tidy(wind_speed=SPEED))


def signal_in_a_tag(names):
    written = [points("history", {"point": f"Hill.{t}.{name}"}, value=v) for _, t, name, v in _each_signal(names)]
    return Written(written, tidy_turbines())


def marked_by_quality(names):
    down = (np.arange(3)[:, None] == 1) & (TIMES // (6 * HOUR) % 5 == 0)
    written = [
        points(
            "opcua",
            {"id": f"ns=3;s={turbine}.{name}"},
            Quality=np.where(down[i], "StatusBadNotConnected (0x808A0000)", "StatusGood (0x0)"),
            **{name: np.where(down[i], 0.0, values)},
        )
        for i, turbine, name, values in _each_signal(names)
    ]
    return Written(written, tidy_turbines(np.where(down, np.nan, KW), np.where(down, np.nan, SPEEDS)))


def field_per_turbine(names):
    fields = {f"{turbine}_{name}": values for _, turbine, name, values in _each_signal(names)}
    return Written([points("plant", **fields)], tidy_turbines())


def meter_among_turbines(names):
    devices = zip([*names.turbines, names.turbines[0][:-1] + "9"], [*KW, TOTAL], strict=True)
    return Written([points("plant", {"device": name}, **{names.power: kw}) for name, kw in devices], tidy())


def among_other_farms(names):
    farms = {"Aue": TOTAL[::-1] / 4, "Berg": TOTAL, "Tal": TOTAL * 3}
    return Written([points("fleet", {"owner": farm}, **{names.power: kw}) for farm, kw in farms.items()], tidy())


def state_in_a_tag(names):
    parts = {"Production": (TOTAL > 0) & (TOTAL < 55_000), "FullLoad": TOTAL >= 55_000, "fault": TOTAL <= 0}
    return Written(
        [points("plc", {"mode": k}, TIMES[own], **{names.power: TOTAL[own]}) for k, own in parts.items()], tidy()
    )


def energy_per_row(names):
    """With one row more, since the first tells nothing of how long it is."""
    times, energy = np.r_[TIMES[0] - ROW, TIMES], np.r_[TOTAL[0], TOTAL] / 6
    return Written([points("meter", times=times, **{f"{names.count} kWh": energy})], tidy())


def counter_that_rolls_over(names):
    count = (np.cumsum(np.r_[900_000, TOTAL]) / 6) % 1_000_000
    return Written([points("meter", times=np.r_[TIMES[0], TIMES + ROW], **{names.count: count})], tidy())


def percent(names):
    return Written([points("plc", **{f"{names.power} (%)": TOTAL / 600})], tidy())


def negative_export(names):
    return Written([points("meter", **{names.power: -TOTAL})], tidy())


def unsigned_register(names):
    drawn = np.where(TOTAL > 0, TOTAL, -40)
    return Written([points("modbus", **{names.power: (drawn % 2**16).astype(int)})], tidy(drawn))


def wind_components(names):
    u, v = (-SPEED * part(np.radians(DIRECTION)) for part in (np.sin, np.cos))
    written = [points("plc", **{names.power: TOTAL}), points("sonic", u=u, v=v)]
    return Written(written, tidy(wind_speed=SPEED, wind_direction=DIRECTION))


def compass_points(names):
    sector = np.round(DIRECTION / 45).astype(int) % 8
    letters = np.array(["N", "NE", "E", "SE", "S", "SW", "W", "NW"])[sector]
    return Written([points("plc", Windrichtung=letters, **{names.power: TOTAL})], tidy(wind_direction=45.0 * sector))


def on_change(names):
    coarse = np.round(TOTAL, -3)
    changed = np.diff(coarse, prepend=-1) != 0
    return Written([points("plc", times=TIMES[changed], **{names.power: coarse[changed]})], tidy(coarse))


def local_time(names):
    offsets = np.where(TIMES < T0 + DAY + HOUR, 2, 3) * HOUR
    return Written([points("plc", times=TIMES + offsets, **{names.power: TOTAL})], tidy())


LAYOUTS: dict[str, Callable[[Names], Written]] = {
    layout.__name__: layout
    for layout in (
        *(mast_apart, measurement_per_signal, measurement_per_unit, signal_in_a_tag, marked_by_quality),
        *(field_per_turbine, meter_among_turbines, among_other_farms, state_in_a_tag, energy_per_row),
        *(counter_that_rolls_over, percent, negative_export, unsigned_register, wind_components, compass_points),
        *(on_change, local_time),
    )
}


def arrived(batch: list[Points], since: int, until: int) -> list[Points]:
    """The rows that had ended in this period, on whichever clock they are stamped."""
    parts = []
    for own in batch:
        ends = own.times + ROW
        if len(own.times) == len(TIMES) + 1:  # counts are of their instant
            ends = own.times
        elif len(own.times) == len(TIMES):
            ends = TIMES + ROW
        kept = (ends > since) & (ends <= until)
        parts += [Points(own.measurement, own.tags, own.times[kept], {n: v[kept] for n, v in own.fields.items()})]
    return [part for part in parts if len(part.times)]
