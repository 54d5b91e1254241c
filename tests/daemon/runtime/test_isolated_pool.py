import os
import signal
import time
import traceback
from functools import partial

import numpy as np
import pytest

from daemon.runtime.isolated_pool import IsolatedPool, WorkerError
from daemon.runtime.logs import unexpected
from forecasting.durations import parse_time
from forecasting.errors import WindechoError
from tests.support.servers import wait_for


@pytest.fixture
def workers():
    workers = IsolatedPool(2, timeout=120)
    yield workers
    workers.close()


def outcome(workers, task, *arguments):
    return workers.submit(partial(task, *arguments)).result()[0]


def is_alive(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_a_task_runs_in_another_process_at_low_priority_with_one_blas_thread(workers):
    assert outcome(workers, os.getpid) != os.getpid()
    assert outcome(workers, os.nice, 0) == min(os.nice(0) + 10, 19)
    assert outcome(workers, os.getenv, "OPENBLAS_NUM_THREADS") == "1"


def test_errors_come_back_as_values(workers):
    refusal = outcome(workers, parse_time, "noon")
    assert isinstance(refusal, WindechoError) and not isinstance(refusal, WorkerError)
    assert str(outcome(workers, divmod, 1, 0)).startswith("ZeroDivisionError")
    assert str(outcome(workers, np.ones, 2**57)) == "it ran out of memory"


def test_only_an_unexpected_error_brings_its_traceback_from_the_other_process(workers):
    assert unexpected(outcome(workers, parse_time, "noon")) is None
    error = unexpected(outcome(workers, parse_time, None))
    assert 'durations.py", line' in "".join(traceback.format_exception(error))


def test_a_process_that_is_killed_costs_only_its_own_task(workers, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    other = workers.submit(pipe.read_text)
    assert "lack of memory" in str(outcome(workers, signal.raise_signal, signal.SIGKILL))
    pipe.write_text("unharmed")
    assert other.result()[0] == "unharmed"
    assert str(outcome(workers, os._exit, 3)) == "its process died (3)"
    assert outcome(workers, abs, -2) == 2


def test_a_task_that_hangs_is_stopped(workers):
    pid = outcome(workers, os.getpid)
    workers.timeout = 1
    assert "stopped after 1s" in str(outcome(workers, time.sleep, 600))
    assert not is_alive(pid)


def test_idle_processes_are_released_and_closing_does_not_wait_for_a_task(workers):
    pid = outcome(workers, os.getpid)
    workers.release()
    assert not is_alive(pid)
    sleeping = workers.submit(partial(time.sleep, 600))
    wait_for(sleeping.running)
    workers.close()
    assert isinstance(sleeping.result()[0], WorkerError)
