"""Worker processes that can crash, hang or run out of memory without harm to the daemon or to each other.

The standard library's process pool cannot end one task, and loses them all when one process dies.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from daemon.runtime.logs import describe
from forecasting.durations import format_duration
from forecasting.errors import WindechoError

Result = TypeVar("Result")
TimedResult = tuple[Result | WindechoError, float]  # and the seconds it took


class WorkerError(WindechoError):
    """A task's worker crashed, hung or could not be started."""


class IsolatedPool:
    """Runs picklable tasks at low priority, `count` at a time; with a count of 0, in a thread of this process."""

    def __init__(self, count: int, timeout: int) -> None:
        self.timeout = timeout
        self.niceness = 10  # of the processes started from now on
        self._in_process = count == 0
        self._threads = ThreadPoolExecutor(max(count, 1), "worker")  # each waits for one process
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._closed = False

    def submit(self, task: Callable[[], Result]) -> Future[TimedResult[Result]]:
        return self._threads.submit(self._timed, task)

    def release(self) -> None:
        """Ends the idle processes, so that they hold no memory between nights."""
        with self._lock:
            idle, self._idle = self._idle, []
        for worker in idle:
            worker.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in self._busy:
                worker.process.kill()
        self._threads.shutdown(cancel_futures=True)
        self.release()

    def _timed(self, task: Callable[[], Result]) -> TimedResult[Result]:
        start = time.monotonic()
        try:
            result = _attempt(task) if self._in_process else self._in_worker(task)
        except WorkerError as error:
            result = error
        except Exception as error:  # no process could be started, for one
            result = WorkerError(describe(error))
        return result, time.monotonic() - start

    def _in_worker(self, task: Callable[[], Result]) -> Result | WindechoError:
        with self._lock:
            if self._closed:
                raise WorkerError("the daemon is stopping")
            worker = self._idle.pop() if self._idle else _Worker(self.niceness)
            self._busy.add(worker)
        sound = False
        try:
            result: Result | WindechoError = worker.run(task, self.timeout)
            sound = True
            return result
        finally:
            with self._lock:
                self._busy.remove(worker)
                if sound:
                    self._idle.append(worker)
                else:
                    worker.close()


class _Worker:
    def __init__(self, niceness: int) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit locks that other threads hold
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, niceness), daemon=True)
        self.process.start()
        theirs.close()

    def run(self, task: Callable[[], Any], timeout: int) -> Any:
        try:
            self.connection.send(task)
            if not self.connection.poll(timeout):
                limit = format_duration(timeout)
                raise WorkerError(f"it was stopped after {limit}. If it needs longer, raise training_timeout")
            return self.connection.recv()
        except (EOFError, OSError):
            self.process.join(5)
            killed = self.process.exitcode == -signal.SIGKILL
            cause = "was killed, most likely for lack of memory" if killed else f"died ({self.process.exitcode})"
            raise WorkerError(f"its process {cause}") from None

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _serve(connection: Connection, niceness: int) -> None:
    for number in (signal.SIGINT, signal.SIGHUP):  # a terminal sends these to the whole group
        signal.signal(number, signal.SIG_IGN)
    with contextlib.suppress(OSError):
        os.nice(niceness)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # when memory runs out, Linux ends this process first
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    threadpool_limits(1)  # for the libraries that were loaded before the environment said so
    threading.Thread(target=die_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            connection.send(_attempt(connection.recv()))


def _attempt(task: Callable[[], Result]) -> Result | WindechoError:
    try:
        return task()
    except WindechoError as error:
        return error
    except MemoryError:
        return WorkerError("it ran out of memory")
    except Exception as error:
        failure = WorkerError(describe(error))
        failure.add_note(traceback.format_exc().rstrip())  # a note survives pickling, and a traceback does not
        return failure


def die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)
