"""What a site bids, and the [[site.schedules]] tables."""

from typing import Annotated, Any, Final, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictFloat, field_validator, model_validator

from daemon.market.formats import FormatName
from daemon.market.transports import BY_SCHEME
from daemon.runtime.local_time import format_time_of_day, parse_time_of_day
from daemon.settings.base_table import Duration, FilePath, Name, SettingsTable
from daemon.settings.store_table import Secret, check_credentials, check_url
from forecasting.durations import DAY, HOUR, MINUTE, format_duration
from forecasting.errors import WindechoError

EXPECTED: Final = "expected"
LEVEL_RANGE = (0.01, 0.99)


def check_block(block: int) -> int:
    if not 5 * MINUTE <= block <= HOUR or HOUR % block or block % MINUTE:
        raise WindechoError(
            f"a block of {format_duration(block)} is not supported. Use 5min, 10min, 15min, 20min, 30min or 1h"
        )
    return block


def check_bid(bid: Any) -> Any:
    is_level = isinstance(bid, float) and LEVEL_RANGE[0] <= bid <= LEVEL_RANGE[1]
    if not is_level and bid != EXPECTED:
        raise WindechoError(f'a bid is a quantile from 0.01 to 0.99, such as 0.25, or "{EXPECTED}"')
    return bid


def _times_of_day(value: Any) -> list[int]:
    return sorted({parse_time_of_day(str(each)) for each in (value if isinstance(value, list) else [value])})


Block = Annotated[Duration, AfterValidator(check_block)]
Bid = Annotated[float | Literal["expected"], BeforeValidator(check_bid)]


class CostSettings(SettingsTable):
    short: StrictFloat = Field(gt=0, description="What each MWh costs that was scheduled and not produced")
    over: StrictFloat = Field(gt=0, description="What each MWh costs that was produced and not scheduled")
    currency: Annotated[str, Field(max_length=8)] = Field("", description='For the report, such as "EUR"')


class StandingSchedule(SettingsTable):
    name: Name = Field("day-ahead", description="Tells a site's schedules apart, in file names and in the store")
    at: Annotated[tuple[int, ...], BeforeValidator(_times_of_day)] = Field(
        min_length=1, description='The local times at which it is sent, such as `["09:30"]`'
    )
    day: Literal["today", "tomorrow"] = Field("tomorrow", description="`today` or `tomorrow`")
    deadline: Duration = Field(  # type: ignore[assignment]
        "30min", description="How long after each of those times it must have arrived"
    )
    block: Block | None = Field(None, description="By default, the site's")
    format: FormatName = Field("csv", description="The file's format")
    folder: FilePath | None = Field(None, description="The folder that it is written to, or else...")
    url: Any = Field(None, description="...the address that it is POSTed to. One that holds a key is given as a secret")
    token: Secret | None = Field(None, description='Sent as a bearer token: { env = "NAME" } or { file = "PATH" }')
    token_header: Annotated[str, Field(pattern="^[A-Za-z0-9-]+$")] | None = Field(
        None, description='The header that carries the bare token instead, such as "X-API-Key"'
    )
    username: Name | None = Field(None, description="For basic authentication")
    password: Secret | None = Field(None, description="That user's, given like the token")
    ca_file: FilePath | None = Field(None, description="The certificate of a private authority, in PEM, for https")

    @field_validator("url", mode="before")
    @classmethod
    def _address_or_secret(cls, url: Any, info: Any) -> Any:
        if isinstance(url, dict):
            return Secret.model_validate(url, context=info.context)
        if url is not None:
            try:
                check_url(str(url), BY_SCHEME)  # but a slash at its end is kept
            except ValueError as error:
                raise ValueError(f'{error}. Or give the whole address as a secret: {{ env = "NAME" }}') from None
        return url

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if (self.folder is None) == (self.url is None):
            raise ValueError("give either a folder or a url. For both, write two schedules with different names")
        if self.folder and (self.token or self.username or self.ca_file):
            raise ValueError("a token, a username and a ca_file belong to a url, not to a folder")
        check_credentials(self.username, self.password, self.token)
        if self.token_header and not self.token:
            raise ValueError("token_header needs a token")
        if not MINUTE <= self.deadline <= 12 * HOUR:
            raise ValueError("deadline must lie between 1min and 12h")
        return self

    def check_horizon(self, step: int, horizon: int, wait: int) -> None:
        """Raises unless the horizon reaches the end of the scheduled day, even one of 25 hours."""
        first = self.at[0]
        issued = first - wait // step * step - first % step
        needed = DAY * (1 + (self.day == "tomorrow")) + HOUR - issued
        if horizon < needed:
            raise ValueError(
                f'its schedule "{self.name}" at {format_time_of_day(first)} must reach the end of {self.day}, but the '
                f'horizon is {format_duration(horizon)}. Set horizon = "{max(-(-needed // HOUR), 48)}h"'
            )
