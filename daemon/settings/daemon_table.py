"""The [daemon] table."""

import os
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from daemon.settings.base_table import Duration, FilePath, SettingsTable
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.training.nights import Nights


def _time_of_day(value: Any) -> int:
    try:
        moment = value if isinstance(value, time) else time.fromisoformat(str(value).zfill(5))
    except ValueError:
        moment = None
    if moment is None or moment.utcoffset() or ":" not in str(value):
        raise ValueError(f'"{value}" is not a time of day in UTC. Write it as "02:00"')
    return moment.hour * HOUR + moment.minute * MINUTE


def _state_dir() -> Path:
    return Path(os.environ.get("STATE_DIRECTORY", "").split(":")[0] or "state")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class DaemonSettings(SettingsTable):
    state_dir: FilePath = Field(default_factory=_state_dir, description="Holds checkpoints and undelivered forecasts")
    listen: str = Field("127.0.0.1:9464", description="The address of the metrics and the status page")
    wait: Duration = Field(  # type: ignore[assignment]
        "60s", description="How long after each step's end the cycle waits for late readings"
    )
    catch_up: Duration = Field(  # type: ignore[assignment]
        "7d",
        description="After downtime up to this long, every missed cycle is run; after more, the site starts afresh",
    )
    retrain_at: Annotated[int, BeforeValidator(_time_of_day)] = Field(  # type: ignore[assignment]
        "02:00", description="When the nightly training starts, in UTC"
    )
    retrain_every: Annotated[Duration, AfterValidator(lambda every: Nights(every=every).every)] = Field(  # type: ignore[assignment]
        "1d", description="Whole days from one training of a site to the next. More suit only very large fleets"
    )
    workers: int = Field(default_factory=_cores, ge=1, le=256, description="Trainings at a time; by default one a core")
    training_timeout: Duration = Field(  # type: ignore[assignment]
        "30min", description="A site's training that takes longer is stopped"
    )
    log_format: Literal["text", "json"] = Field("text", description="`text` or `json`")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="The least that is logged")

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        ranges = {"wait": (0, 6 * HOUR), "catch_up": (2 * HOUR, 90 * DAY), "training_timeout": (1, DAY)}
        for key, (low, high) in ranges.items():
            if not low <= getattr(self, key) <= high:
                raise ValueError(f"{key} must lie between {format_duration(low)} and {format_duration(high)}")
        return self

    @property
    def nights(self) -> Nights:
        return Nights(self.retrain_at, self.retrain_every)
