"""Worker processes that can crash, hang or run out of memory without harm to the daemon or to each other.

The standard library's process pool cannot end one task, and loses them all when one process dies.
"""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from daemon.logs import describe
from forecasting.durations import format_duration
from forecasting.errors import WindechoError

Result = TypeVar("Result")


class WorkerError(WindechoError):
    pass


class Workers:
    """Runs picklable tasks at low priority, `count` at a time; with a count of 0, in a thread of this process."""

    def __init__(self, count: int, timeout: int) -> None:
        self.timeout = timeout
        self._in_process = count == 0
        self._threads = ThreadPoolExecutor(max(count, 1), "worker")  # each waits for one process
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._closed = False

    def submit(self, task: Callable[[], Result]) -> Future[Result]:
        return self._threads.submit(task) if self._in_process else self._threads.submit(self._run, task)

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

    def _run(self, task: Callable[[], Result]) -> Result:
        with self._lock:
            if self._closed:
                raise WorkerError("the daemon is stopping")
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        outcome = None
        try:
            outcome = worker.run(task, self.timeout)
        finally:
            with self._lock:
                self._busy.remove(worker)
                if outcome is None:
                    worker.close()
                else:
                    self._idle.append(worker)
        result: Result
        result, error = outcome
        if error:
            raise error
        return result


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit locks that other threads hold
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def run(self, task: Callable[[], Any], timeout: int) -> tuple[Any, WindechoError | None]:
        try:
            self.connection.send(task)
            if not self.connection.poll(timeout):
                limit = format_duration(timeout)
                raise WorkerError(f"it was stopped after {limit}. If it needs longer, raise training_timeout")
            result, error = self.connection.recv()
        except (EOFError, OSError):
            self.process.join(5)
            killed = self.process.exitcode == -signal.SIGKILL
            cause = "was killed, most likely for lack of memory" if killed else f"died ({self.process.exitcode})"
            raise WorkerError(f"its process {cause}") from None
        return result, error

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


def _serve(connection: Connection) -> None:
    for number in (signal.SIGINT, signal.SIGHUP):  # a terminal sends these to the whole group
        signal.signal(number, signal.SIG_IGN)
    with contextlib.suppress(OSError):
        os.nice(10)
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # when memory runs out, Linux ends this process first
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            connection.send(_attempt(connection.recv()))


def _attempt(task: Callable[[], Any]) -> tuple[Any, WindechoError | None]:
    try:
        with threadpool_limits(1):  # here, since unpickling the task is what loads the BLAS libraries
            return task(), None
    except WindechoError as error:
        return None, error
    except MemoryError:
        return None, WorkerError("it ran out of memory")
    except Exception as error:
        return None, WorkerError(describe(error))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        wait([parent.sentinel])
        os._exit(1)
