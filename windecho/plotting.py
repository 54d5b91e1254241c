"""A picture of one forecast, in the caller's own matplotlib style."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from forecasting.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_BANDS = {"95%": ("q0.025", "q0.975"), "80%": ("q0.1", "q0.9"), "50%": ("q0.25", "q0.75")}
_NEEDED = ("issued", "time", "forecast", *(name for edges in _BANDS.values() for name in edges))


def plot(forecast: pd.DataFrame, actual: pd.Series[Any] | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a forecast's median and bands, on `ax` or else on a new pyplot figure. Nothing is shown or saved.

    `actual` is a series in the forecast's unit, indexed by time (UTC unless it has a zone). It is drawn as it is, from
    one horizon before the issue time to the forecast's end.
    """
    import pandas as pd
    from matplotlib import dates, pyplot

    rows = _one_forecast(forecast)
    times, issued = pd.DatetimeIndex(pd.to_datetime(rows["time"], utc=True)), pd.to_datetime(rows["issued"], utc=True)
    if actual is not None and not (isinstance(actual, pd.Series) and isinstance(actual.index, pd.DatetimeIndex)):
        raise InputError('actual must be a series indexed by time, such as readings.set_index("time")["power"]')
    ax = ax or pyplot.subplots(figsize=(9, 3.5), layout="constrained")[1]
    x = times.tz_convert(None).to_numpy()
    (median,) = ax.plot(x, rows["forecast"].to_numpy(), label="Median")
    for place, (label, (low, high)) in enumerate(_BANDS.items(), 1):
        edges = rows[low].to_numpy(), rows[high].to_numpy()
        ax.fill_between(x, *edges, color=median.get_color(), alpha=0.06 + 0.07 * place, lw=0, label=f"{label} band")
    if actual is not None:
        actual = actual.set_axis(pd.to_datetime(actual.index, utc=True)).sort_index()
        shown = actual[(actual.index >= times[0] - (times[-1] - times[0])) & (actual.index <= times[-1])]
        values = shown.to_numpy(float, na_value=float("nan"))
        ax.plot(pd.DatetimeIndex(shown.index).tz_convert(None).to_numpy(), values, color="0.35", lw=1, label="Actual")
    locator = dates.AutoDateLocator("UTC")  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, "UTC"))  # type: ignore[no-untyped-call]
    target, unit = str(forecast.attrs.get("target", "forecast")), forecast.attrs.get("unit")
    ax.set_ylabel(target.replace("_", " ").capitalize() + f" ({unit})" * bool(unit))
    ax.set(xlabel="Time (UTC)", title=f"Issued {issued.iloc[0]:%Y-%m-%d %H:%M} UTC")
    ax.margins(x=0)
    ax.legend()
    return ax


def _one_forecast(forecast: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    if not isinstance(forecast, pd.DataFrame):
        raise InputError(f"plot takes the frame that windecho.forecast gives, not a {type(forecast).__name__}")
    rows = forecast.reset_index([name for name in forecast.index.names if name and name not in forecast.columns])
    if missing := [name for name in _NEEDED if name not in rows.columns]:
        raise InputError(f"the frame lacks {', '.join(missing)}. Give plot what windecho.forecast gives")
    if (count := rows["issued"].nunique()) != 1:
        raise InputError(f'the frame holds {count:,} forecasts. Pick one, as in frame[frame["issued"] == time]')
    return rows.sort_values("time")
