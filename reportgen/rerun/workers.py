"""Running jobs, or the models of one, in other processes: local ones, or those of a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from reportgen.data.supply import sqlite_file
from reportgen.errors import ReportgenError
from reportgen.redaction import scheme_of
from reportgen.rerun.outcome import Job, Outcome, not_built

if TYPE_CHECKING:
    from reportgen.pipeline import Spread

Work = Callable[[Job], Outcome]
Item = TypeVar("Item")
Result = TypeVar("Result")
KILLED = "its process was killed, perhaps for lack of memory."
SECONDS_WITHOUT_WORKERS = 30
# The limit on BLAS threads is global to a process, so a Dask worker's threads take turns.
_TURN = threading.Lock()


def _start_worker() -> None:
    """Ctrl-C, or the death of the parent, ends a worker on the spot; no output is ever left half-written."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def follow(parent: Any) -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, args=[multiprocessing.parent_process()], daemon=True).start()


def in_processes(work: Work, jobs: Sequence[Job], processes: int) -> Iterator[Outcome]:
    """In the order of the jobs."""
    return _in_processes(work, jobs, processes, lambda job: not_built(job, KILLED))


def _in_processes(
    work: Callable[[Item], Result], jobs: Sequence[Item], processes: int, if_killed: Callable[[Item], Result]
) -> Iterator[Result]:
    """Each worker is a pool of its own, so one that dies takes only its job."""
    waiting, idle = list(enumerate(jobs))[::-1], list[ProcessPoolExecutor]()
    running: dict[Future[Result], tuple[int, ProcessPoolExecutor]] = {}
    done: dict[int, Future[Result]] = {}
    try:
        for wanted in range(len(jobs)):
            while wanted not in done:
                while waiting and len(running) < processes:
                    context = multiprocessing.get_context("spawn")
                    worker = idle.pop() if idle else ProcessPoolExecutor(1, context, _start_worker)
                    index, job = waiting.pop()
                    running[worker.submit(work, job)] = index, worker
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    index, worker = running.pop(future)
                    done[index] = future
                    if isinstance(future.exception(), BrokenExecutor):
                        worker.shutdown()
                    else:
                        idle.append(worker)
            try:
                yield done.pop(wanted).result()
            except BrokenExecutor:
                yield if_killed(jobs[wanted])
    finally:
        for worker in [*idle, *(worker for _, worker in running.values())]:
            worker.shutdown(cancel_futures=True)


def on_cluster(
    work: Work, jobs: Sequence[Job], scheduler: str, warn: Callable[[str], None]
) -> Iterator[Outcome]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ReportgenError("--scheduler needs Dask: pip install distributed") from error
    try:
        client = Client(scheduler, timeout="10s")
    except (OSError, ValueError) as error:
        raise ReportgenError(f"No Dask scheduler answers at {scheduler}: {error}") from error
    with client:
        absolute = (
            replace(
                job,
                recipe=job.recipe.absolute(),
                folder=job.folder.absolute(),
                data=Path(job.data).absolute() if job.data and not scheme_of(job.data) else job.data,
                database=f"sqlite:///{file.absolute()}"
                if (file := sqlite_file(job.database or ""))
                else job.database,
            )
            for job in jobs
        )
        # Submitted before looking for workers, since an adaptive cluster starts them only for work.
        futures = [client.submit(_in_turn, work, job, pure=False) for job in absolute]
        for job, future in zip(jobs, futures, strict=True):
            _await(future, client, scheduler, warn)
            try:
                yield future.result()
            except Exception as error:
                yield not_built(job, f"{type(error).__name__}: {error}")


def _await(future: Any, client: Any, scheduler: str, warn: Callable[[str], None]) -> None:
    deadline = None
    while not future.done():
        if client.nthreads():
            deadline = None
        elif deadline is None:
            warn(f"The Dask scheduler at {scheduler} has no workers; waiting {SECONDS_WITHOUT_WORKERS} s.")
            deadline = time.monotonic() + SECONDS_WITHOUT_WORKERS
        elif time.monotonic() > deadline:
            raise ReportgenError(f"No worker came. Start one with `dask worker {scheduler}`, and run again.")
        time.sleep(0.2)


def _in_turn(work: Callable[[Item], Result], item: Item) -> Result:
    with _TURN:
        return work(item)


def model_spread(job: Job) -> "Spread":
    """Over local processes or, for a job that runs on a Dask worker, over all that cluster's workers."""
    from reportgen.pipeline import Spread

    def killed(share: object) -> NoReturn:
        raise ReportgenError(f"{job.recipe} could not be built: {KILLED}")

    if not job.on_cluster:
        return Spread(job.processes, lambda work, shares: _in_processes(work, shares, job.processes, killed))
    from distributed import get_client

    return Spread(len(get_client().nthreads()), _from_worker)


@contextmanager
def standing_aside() -> Iterator[Any]:
    """A job that waits on a Dask worker frees its turn and its thread, which what it waits for may need."""
    from distributed import worker_client

    _TURN.release()
    try:
        with worker_client() as client:
            yield client
    finally:
        _TURN.acquire()


def _from_worker(work: Callable[[Item], Result], shares: Sequence[Item]) -> list[Result]:
    """This worker takes a share too."""
    with standing_aside() as client:
        workers = list(client.nthreads())
        # The work holds the data, which would weigh on the scheduler as part of a task.
        (sent,) = client.scatter([work], broadcast=True, hash=False)
        futures = [
            client.submit(_in_turn, sent, share, pure=False, workers=[worker], allow_other_workers=True)
            for share, worker in zip(shares, cycle(workers))
        ]
        return [future.result() for future in futures]
