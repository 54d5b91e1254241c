"""Numbers as the status page and `windecho status` write them."""

from collections.abc import Mapping

from forecasting.durations import DAY, HOUR, MINUTE


def format_age(seconds: int) -> str:
    if seconds < 2 * HOUR:
        return f"{max(seconds, 0) // MINUTE} min"
    return f"{seconds // HOUR} h" if seconds < 3 * DAY else f"{seconds // DAY} days"


def format_reading_age(seconds: int, usual_delay: int) -> str:
    return format_age(seconds) + (f" (usually up to {format_age(usual_delay)})" if usual_delay else "")


def format_figure(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1 if value >= 1 or not value else 2}f}"


def format_percent(ratio: float | None, form: str = "z.1f") -> str:
    return "\N{EN DASH}" if ratio is None else f"{100 * ratio:{form}}%"


def format_late_shares(scores: Mapping[str, Mapping[str, float]]) -> str:
    """From the scores by window. Empty if every forecast was on time."""
    shares = {window: values["late_share"] for window, values in scores.items() if values.get("late_share")}
    parts = [f"{format_percent(max(share, 0.001))} in {window}" for window, share in shares.items()]
    return f"Scored forecasts that were made late: {', '.join(parts)}." if parts else ""
