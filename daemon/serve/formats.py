"""Numbers as the status page and `windecho status` write them."""

from forecasting.durations import DAY, HOUR, MINUTE


def format_age(seconds: int) -> str:
    if seconds < 2 * HOUR:
        return f"{max(seconds, 0) // MINUTE} min"
    return f"{seconds // HOUR} h" if seconds < 3 * DAY else f"{seconds // DAY} days"


def format_figure(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 1 or not value else 2}f}"


def format_percent(ratio: float | None, form: str = "z.1f") -> str:
    return "\N{EN DASH}" if ratio is None else f"{100 * ratio:{form}}%"
