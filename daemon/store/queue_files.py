"""The bytes of one entry in the queue. Forecasts are saved as in a checkpoint."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO

import numpy as np

from daemon.store.checkpoints.packing import flatten, pack, unflatten, unpack
from daemon.store.forecast_fields import EXTRAS, from_table
from daemon.store.forecast_points import SiteForecast
from forecasting.series import Series
from forecasting.snapshot import from_snapshot, to_snapshot

SUFFIX = ".forecasts"
_ZIP = b"PK"


@dataclass(frozen=True)
class _Queued:
    forecasts: list[SiteForecast]


def pack_forecasts(forecasts: Sequence[SiteForecast]) -> bytes:
    return pack(flatten(to_snapshot(_Queued, _Queued(list(forecasts)))))


def unpack_forecasts(content: bytes) -> list[SiteForecast]:
    if content.startswith(_ZIP):
        return _unpack_format_1(content)
    return from_snapshot(_Queued, unflatten(unpack(content))).forecasts


def _unpack_format_1(content: bytes) -> list[SiteForecast]:
    """An .npz file: a header of JSON, and all the forecasts' tables end to end."""
    with np.load(BytesIO(content)) as arrays:
        header, values = json.loads(arrays["header"].tobytes()), arrays["values"]
    every_series, forecasts = [Series(**fields) for fields in header["series"]], []
    for site, late, number, issued, model, chances in header["forecasts"]:
        series = every_series[number]
        size = series.leads * (len(series.levels) + len(EXTRAS))
        table, values = values[:size].reshape(series.leads, -1), values[size:]
        warnings = {(kind, within): chance for kind, within, chance in chances}
        forecasts.append(SiteForecast(site, from_table(series, issued, model, table, warnings), late))
    return forecasts
