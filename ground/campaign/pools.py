"""Where jobs are flown: on this machine's cores, or on a Dask cluster."""

import itertools
import logging
import os
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any, NamedTuple

from fsw import __version__
from ground.campaign import isolation
from ground.campaign.job import Job, Row
from hil.errors import InputError

CONNECT_S = 10
# Jobs handed out for each that can be flown at once. More would only take memory.
JOBS_AHEAD = 2


class Pool(NamedTuple):
    submit: Callable[[Job], "futures.Future[Row]"]
    # How many jobs it can fly at once, just now.
    width: Callable[[], int]
    # The row for a job that raised this. It raises in turn if the campaign cannot go on.
    explain: Callable[[Job, BaseException], Row]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def results(pool: Pool, jobs: Iterable[Job | Row]) -> Iterator[Row]:
    """In the order in which they finish. A row among the jobs needs no flying."""
    source, flying = iter(jobs), dict[futures.Future[Row], Job]()
    while True:
        room, taken = max(JOBS_AHEAD * max(pool.width(), 1) - len(flying), 0), 0
        for job in itertools.islice(source, room):
            taken += 1
            if isinstance(job, Row):
                yield job
            else:
                flying[pool.submit(job)] = job
        if not (flying or taken):
            return
        futures.wait(flying, timeout=1, return_when=futures.FIRST_COMPLETED)
        for future in [future for future in flying if future.done()]:
            job = flying.pop(future)
            error = futures.CancelledError() if future.cancelled() else future.exception()
            yield pool.explain(job, error) if error else future.result()


@contextmanager
def local(workers: int) -> Iterator[Pool]:
    def explain(job: Job, error: BaseException) -> Row:
        raise InputError(f"run {job.run} could not be started ({error})")

    threads = futures.ThreadPoolExecutor(workers)
    try:
        yield Pool(lambda job: threads.submit(isolation.attempt, job), lambda: workers, explain)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        isolation.dismiss()


@contextmanager
def cluster(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'softdock[cluster]'") from None
    dask: Any = distributed
    # What goes wrong is said once, below.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = dask.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error})") from None
    lost = f"--scheduler {address}: the scheduler was lost"

    def width() -> int:
        try:
            if client.status == "running":
                return sum(client.nthreads().values())
        except (OSError, futures.CancelledError):
            pass
        raise InputError(lost)

    def explain(job: Job, error: BaseException) -> Row:
        if isinstance(error, dask.KilledWorker):
            return job.row("crashed", "every worker that took it died")
        if isinstance(error, futures.CancelledError):
            raise InputError(lost)
        raise InputError(f"a worker cannot fly run {job.run} ({type(error).__name__}: {error})")

    # It is sent whole and imports late, so that a worker without Softdock can say so.
    def on_worker(packed: bytes, version: str) -> Any:
        import fsw
        from ground.campaign.isolation import attempt

        if fsw.__version__ != version:
            raise ImportError(f"it has Softdock {fsw.__version__}, and needs {version}")
        return attempt(pickle.loads(packed))

    executor = client.get_executor(pure=False, retries=1)

    def submit(job: Job) -> "futures.Future[Row]":
        future: futures.Future[Row] = executor.submit(on_worker, pickle.dumps(job), __version__)
        return future

    try:
        yield Pool(submit, width, explain)
    finally:
        client.close(timeout=CONNECT_S)
