"""The command line, run in this process."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

from daemon.cli import main


class Result(NamedTuple):
    code: int
    out: str
    err: str


def windecho(*arguments: object) -> Result:
    out, err, code = io.StringIO(), io.StringIO(), None
    with patch.object(sys, "argv", ["windecho", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as exit:
            code = exit.code
    if isinstance(code, str):  # which Python prints before it exits with 1
        return Result(1, out.getvalue(), f"{err.getvalue()}{code}\n")
    return Result(code or 0, out.getvalue(), err.getvalue())
