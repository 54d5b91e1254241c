"""The weather reservoirs: pairs that run along the predicted wind, one forward in time and one backward."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from forecasting.arrays import Floats, Integers, Snapshot
from forecasting.durations import DAY, HOUR
from forecasting.models.echo.estimates import fill_holes
from forecasting.models.echo.memory import harmonics
from forecasting.models.echo.options import EchoOptions
from forecasting.models.reservoir import Reservoir, recurrent_weights

_YEAR = 365.25 * DAY
_CONNECTIVITY, _SPECTRAL_RADIUS, _SLOWEST_LEAK, _BIAS = 0.15, 0.5, 0.2, 1.5
_TURN, _HOUR, _DIRECT, _SHEAR, _ND = 1.3, 0.5, 1.0, 1.0, 0.0


class Member(NamedTuple):
    """Members differ on purpose: their mean errs less than any of them, whatever the site."""

    input_size: float  # small gives a smooth curve, large a detailed one
    season: float  # weight of the time of year
    neighbours: float  # weight of their speeds
    half_life: int  # of a reading's weight in training


MEMBERS = (Member(0.35, 0.3, 0.0, 365 * DAY), Member(0.6, 0.15, 0.15, 60 * DAY), Member(1.0, 0.3, 0.1, 365 * DAY))


def standard_speeds(seen: Floats, scaling: Snapshot) -> Floats:
    speeds: Floats = (seen[..., : len(scaling["speeds"])] - scaling["centre"]) / scaling["spread"]
    return np.clip(speeds, -6, 6)


def member_features(
    seen: Floats, hours: Integers, scaling: Snapshot, options: EchoOptions
) -> Iterator[tuple[Member, Floats]]:
    """What each member's readout sees, (hour, view, feature), of the weather `seen` at these Unix hours."""
    seen = fill_holes(seen)
    speed = np.nan_to_num(standard_speeds(seen, scaling))
    sine, cosine = np.split(np.nan_to_num(seen[..., speed.shape[2] : -1]), 2, axis=-1)
    # A site without weather of its own takes its first neighbour's for it.
    speeds, directions = (max(1, sum("/" not in name for name in scaling[kind])) for kind in ("speeds", "directions"))
    turn = np.where(np.arange(sine.shape[2]) == 0, _TURN, 0.3).astype(np.float32)
    shear = (speed[..., 1:speeds] - speed[..., :1]) * _SHEAR
    own = [
        speed[..., :1],
        shear,
        harmonics(hours * HOUR, 1) * _HOUR,
        *((x * turn)[..., :directions] for x in (sine, cosine)),
    ]
    angle = (hours * HOUR % _YEAR * (2 * np.pi / _YEAR)).astype(np.float32)
    season = np.stack([np.sin(angle), np.cos(angle)], axis=-1) * scaling["seasonal"]
    direct = np.tanh(0.8 * speed) * _DIRECT  # each speed, through a rough power curve
    direct = np.concatenate([direct, gaussian_filter1d(direct, 2, axis=0, mode="nearest")], axis=-1)
    for number in range(options.ensemble):
        member = MEMBERS[number % len(MEMBERS)]
        inputs = np.concatenate(
            [
                *own,
                season * member.season,
                speed[..., speeds:] * member.neighbours,
                sine[..., directions:] * member.neighbours * _ND,
                cosine[..., directions:] * member.neighbours * _ND,
            ],
            axis=-1,
        )
        inputs *= member.input_size
        forward, backward = (_reservoir(options, 2 * number + side, inputs.shape[2]) for side in (0, 1))
        yield member, np.concatenate([forward.run(inputs), backward.run(inputs[::-1])[::-1], direct], axis=-1)


@lru_cache(maxsize=256)
def _reservoir(options: EchoOptions, number: int, inputs: int) -> Reservoir:
    rng, neurons = np.random.default_rng([options.seed, 2, number]), options.weather_neurons
    bias = rng.uniform(-_BIAS, _BIAS, neurons).astype(np.float32)
    weights = rng.standard_normal((inputs, neurons), np.float32)
    recurrent = recurrent_weights(neurons, _CONNECTIVITY, _SPECTRAL_RADIUS, options.seed + number)
    return Reservoir(recurrent, weights, bias, np.geomspace(_SLOWEST_LEAK, 1, neurons, dtype=np.float32))
