"""The [store] table."""

import base64
import os
from collections.abc import Container
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from daemon.settings.base_table import Duration, FilePath, Name, SettingsTable
from forecasting.errors import WindechoError

SQLITE = "sqlite:"


class Secret(SettingsTable):
    """Says where a secret is kept. It is read when needed, so settings hold none and a changed file is taken up."""

    env: str | None = Field(None, description="The environment variable that holds it.")
    file: FilePath | None = Field(None, description="The file that holds it.")

    @model_validator(mode="before")
    @classmethod
    def _one_place(cls, values: Any) -> Any:
        if not isinstance(values, dict) or len(values) != 1:
            raise ValueError('a secret is not written here. Say where it is: { env = "NAME" } or { file = "PATH" }')
        return values

    def read(self) -> str:
        place = f"the file {self.file}" if self.file else f"the environment variable {self.env}"
        try:
            text = self.file.read_text("utf-8-sig") if self.file else os.environ.get(self.env or "", "")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise WindechoError(f"cannot read a secret from {place}: {cause}") from None
        if not (text := text.strip()) or not text.isprintable():
            raise WindechoError(f"{place} holds no secret. Put it there, alone on one line")
        return text

    def read_token(self) -> str:
        if not (token := self.read()).isascii():
            raise WindechoError("the token holds letters that no token has. Copy it again")
        return token


def basic_auth(username: str | None, password: Secret) -> tuple[dict[str, str], list[str]]:
    """The header, and the forms in which a server might echo the password."""
    text = password.read()
    pair = base64.b64encode(f"{username}:{text}".encode()).decode()
    return {"Authorization": f"Basic {pair}"}, [text, pair]


def check_credentials(username: str | None, password: Secret | None, token: Secret | None) -> None:
    if bool(username) != bool(password) or (token and username):
        raise ValueError("give either a username and a password, or a token")


def check_url(url: str, schemes: Container[str] = ("http", "https")) -> str:
    """No message repeats the address, which may hold a password."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and parts.hostname and parts.port != 0 and " " not in url
    except ValueError:
        valid = False
    if "@" in url or "?" in url or "#" in url:
        raise ValueError(
            'an address cannot hold "@", "?" or "#". Passwords, tokens and keys have settings of their own'
        )
    if not valid or not url.isprintable():
        raise ValueError("this is not an address. Write it as http://HOST:PORT or https://HOST:PORT")
    return url.rstrip("/")


Url = Annotated[str, AfterValidator(check_url)]


class Connection(SettingsTable):
    url: str = Field(description='InfluxDB\'s address, such as "http://127.0.0.1:8086", or "sqlite:FILE".')
    database: Name | None = Field(None, description="InfluxDB's database, or its bucket's whole name in version 2.")
    retention_policy: Name | None = Field(None, description="If not the database's default one.")
    username: Name | None = Field(None, description="The user, for InfluxDB 1.")
    password: Secret | None = Field(None, description='That user\'s password: { env = "NAME" } or { file = "PATH" }.')
    token: Secret | None = Field(None, description='For InfluxDB 2 and 3: { env = "NAME" } or { file = "PATH" }.')
    ca_file: FilePath | None = Field(None, description="The certificate of a private authority, in PEM, for https.")
    timeout: Duration = Field("30s", ge=1, le=600, description="How long one request may take.")  # type: ignore[assignment]

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str, info: ValidationInfo) -> str:
        if not url.startswith(SQLITE):
            return check_url(url)
        file = url.removeprefix(SQLITE).removeprefix("//")
        if not file or not file.isprintable():
            raise ValueError('name the file, as in "sqlite:wind.db"')
        return f"{SQLITE}{(info.context or {}).get('folder', Path()) / Path(file).expanduser()}"

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not self.file and not self.database:
            raise ValueError('InfluxDB needs a database. Add its name, such as: database = "wind"')
        check_credentials(self.username, self.password, self.token)
        return self

    @property
    def file(self) -> Path | None:
        return Path(self.url.removeprefix(SQLITE)) if self.url.startswith(SQLITE) else None


class StoreSettings(Connection):
    readings: Connection | None = Field(
        None, description="Another database, with the same keys, that holds the farm's readings. It is only read."
    )
