"""Spreads work over this machine's cores, or over a Dask cluster, with the same results."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from daemon.runtime.isolated_pool import die_with_parent
from forecasting.errors import WindechoError

Task = TypeVar("Task")
Result = TypeVar("Result")
CLUSTER_TIMEOUT = 20  # seconds to wait for the scheduler, and again for its first worker


def spread(
    work: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str | None = None, cores: int | None = None
) -> Iterator[Result]:
    """`work(task)` for each task, in order. Both must be picklable."""
    if scheduler:
        with _cluster(scheduler) as client:
            shared = client.scatter(work, hash=False)  # the data bound to it travel once, not with each task
            for future in [client.submit(_on_one_thread, shared, task, pure=False) for task in tasks]:
                yield future.result()
        return
    with open_executor(None, min(cores or _usable_cores(), len(tasks))) as executor, threadpool_limits(1):
        yield from executor.map(work, tasks) if executor else map(work, tasks)


@contextmanager
def open_executor(scheduler: str | None = None, cores: int | None = None) -> Iterator[Executor | None]:
    """None if there is only the one core that the caller is on."""
    if scheduler:
        with _cluster(scheduler) as client:
            yield _OneThreadEach(client.get_executor(pure=False))
    elif (count := cores or _usable_cores()) > 1:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
        try:
            yield _OneThreadEach(pool)
        except BrokenProcessPool:
            raise WindechoError("a worker was killed, most often for lack of memory. Use fewer --cores") from None
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


class _OneThreadEach(Executor):
    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, work: Callable[..., Result], /, *arguments: Any, **keywords: Any) -> Future[Result]:
        return self._executor.submit(_on_one_thread, work, *arguments, **keywords)


def _on_one_thread(work: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
    # BLAS sums in another order with more threads. The limit is never lifted: other tasks may share the process.
    threadpool_limits(1)
    return work(*arguments, **keywords)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches every process: end at once, without a traceback
    threading.Thread(target=die_with_parent, daemon=True).start()


@contextmanager
def _cluster(scheduler: str) -> Iterator[Any]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm.core import CommClosedError
    except ImportError:
        raise WindechoError('--scheduler needs Dask. In windecho\'s folder, run: pip install ".[cluster]"') from None
    connect: Any = Client
    try:
        client = connect(scheduler, timeout=CLUSTER_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, RuntimeError):
        raise WindechoError(
            f'no Dask scheduler answers at "{scheduler}". '
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        _check_workers(client, scheduler)
        try:
            yield client
        except (KilledWorker, CommClosedError, CancelledError) as error:
            raise WindechoError(f"the Dask cluster at {scheduler} lost the work ({error}). See its logs") from None


def _check_workers(client: Any, scheduler: str) -> None:
    try:
        client.wait_for_workers(1, timeout=CLUSTER_TIMEOUT)
        same = set(client.run(version, "windecho").values()) == {version("windecho")}
    except TimeoutError:
        raise WindechoError(f"the Dask cluster has no workers. Start some: dask worker {scheduler}") from None
    except PackageNotFoundError:
        same = False
    if not same:
        raise WindechoError(f"a Dask worker lacks windecho {version('windecho')}. Install it on every worker")
