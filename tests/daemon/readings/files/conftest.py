import shlex
from dataclasses import fields

import pytest

from daemon.cli.file_hints import file_hints
from daemon.cli.flags import FileOptions
from daemon.readings.files.file_reader import read_readings, read_weather
from daemon.readings.files.outside import read_outside
from daemon.readings.files.power_curve import read_power_curve
from forecasting.durations import parse_time
from forecasting.errors import WindechoError
from forecasting.series import Series


class File:
    """Read with flags as a user types them, so that a test can follow a message's advice to the letter."""

    def __init__(self, path):
        self.path, self.notes, self.capacity = path, [], None

    def write(self, *lines, encoding="utf-8"):
        self.path.write_bytes("\n".join([*lines, ""]).encode(encoding))
        return self

    def readings(self, flags="", needed=None):
        return read_readings(self.path, file_hints(_options(flags)), _NOW, self.capacity, needed, self.notes.append)[0]

    def weather(self, flags=""):
        return read_weather(self.path, file_hints(_options(flags), "weather"), _NOW, self.notes.append)

    def outside(self, flags=""):
        hints, series = file_hints(_options(flags), "outside", "acme", ["acme"]), Series(capacity=self.capacity or 30)
        return read_outside(self.path, hints, _NOW, series.capacity_at, self.notes.append)

    def curve(self, flags=""):
        return read_power_curve(self.path, file_hints(_options(flags), "curve"), self.notes.append)

    def refusal(self, read, *arguments):
        with pytest.raises(WindechoError) as caught:
            read(*arguments)
        return str(caught.value)

    def advised(self, read, cause, advice):
        """What `read` gives with the flag that its refusal proposes."""
        message = self.refusal(read)
        assert cause in message
        assert advice in message
        return read(advice)


_NOW = parse_time("2025-01-01")


def _options(flags):
    words, values = shlex.split(flags), {field.name: [] for field in fields(FileOptions) if "list" in str(field.type)}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        name = flag.removeprefix("--").replace("-", "_")
        assert name in {field.name for field in fields(FileOptions)}
        values[name] = [*values[name], value] if isinstance(values.get(name), list) else value
    return FileOptions(**values)


@pytest.fixture
def file(tmp_path):
    return File(tmp_path / "export")
