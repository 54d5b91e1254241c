"""Spreads independent tasks over this machine's cores, or over a Dask cluster, with the same results."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from forecasting.errors import WindechoError

Task = TypeVar("Task")
Result = TypeVar("Result")
CLUSTER_TIMEOUT = 20  # seconds to wait for the scheduler, and again for its first worker


def spread(
    work: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str | None = None, cores: int | None = None
) -> Iterator[Result]:
    """`work(task)` for each task, in order. Both must be picklable; bind shared data with `functools.partial`."""
    run = partial(_on_one_thread, work)
    if scheduler:
        return _on_cluster(run, tasks, scheduler)
    processes = min(cores or _usable_cores(), len(tasks))
    return _on_cores(run, tasks, processes) if processes > 1 else map(run, tasks)


def _on_one_thread(work: Callable[[Task], Result], task: Task) -> Result:
    # BLAS sums in another order with more threads, so results would depend on where a task ran.
    with threadpool_limits(1):
        return work(task)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_cores(run: Callable[[Task], Result], tasks: Sequence[Task], processes: int) -> Iterator[Result]:
    # Workers ignore Ctrl-C, which the terminal sends to all of them: the parent alone reports it.
    pool = ProcessPoolExecutor(
        processes, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield from pool.map(run, tasks)
    except BrokenProcessPool:
        raise WindechoError("a worker process was killed, most often for lack of memory. Use fewer --cores") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(run: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str) -> Iterator[Result]:
    try:
        from distributed import Client
    except ImportError:
        raise WindechoError('--scheduler needs Dask. In windecho\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(scheduler, timeout=CLUSTER_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WindechoError(
            f'no Dask scheduler answers at "{scheduler}" ({error}). '
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CLUSTER_TIMEOUT)
        except TimeoutError:
            raise WindechoError(f"the Dask cluster has no workers. Start some: dask worker {scheduler}") from None
        shared = client.scatter(run, hash=False)  # the bound data travel once, not with each task
        for future in [client.submit(_call, shared, task, pure=False) for task in tasks]:
            yield future.result()


def _call(run: Callable[[Task], Result], task: Task) -> Result:
    return run(task)
