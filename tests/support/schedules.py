"""A farm in Berlin that sends schedules, and a receiver for them."""

import csv
from unittest.mock import patch

import numpy as np

from forecasting.durations import HOUR
from tests.support.command import windecho
from tests.support.project import T0, Project
from tests.support.proxy import Answer, LocalServer

FARM = 'capacity = 30\nstep = "1h"\nhorizon = "48h"\nmodel = "reference"\ntimezone = "Europe/Berlin"'
DUE = T0 + 9 * HOUR  # 10:00 in Berlin
STANDING = '[[site]]\nname = "a"\n[[site.schedules]]\n'
FOLDER = STANDING + 'at = "10:00"\nfolder = "out"'


def farm(folder, tables='[[site]]\nname = "a"', **parts):
    return Project(folder, tables, **{"defaults": FARM} | parts).fill()


def rows_of(content):
    return list(csv.DictReader((content.decode() if isinstance(content, bytes) else content).splitlines()))


def column(rows, name="power"):
    return np.array([float(row[name] or "nan") for row in rows])


class Receiver(LocalServer):
    """Answers with `status` and `words`."""

    def __init__(self):
        super().__init__()
        self.status, self.words, self.requests, self.taken = 200, b"", [], []

    def answer(self, request):
        self.requests.append(request)
        if self.status == 200:
            self.taken.append(request)
        return Answer(self.status, self.words)


def command_at(time, project, *arguments):
    """The command, at this time of the system's clock."""
    with patch("time.time", return_value=time):
        return windecho(*arguments, "--config", project.config)


def schedule_at(time, project, *flags):
    result = command_at(time, project, "schedule", "--format", "csv", *flags)
    assert result.code == 0, result.err
    return rows_of(result.out)
