"""Many recipes at once: in this process, in several, or on a Dask cluster."""

import re
import signal
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from reportgen.errors import ReportgenError
from reportgen.output import publish
from reportgen.rerun.outcome import Job, Outcome, Status

Task = Callable[[Job, Callable[[str], None]], Outcome]

STATUS_WORDS = {
    Status.DONE: "done",
    Status.INCOMPLETE: "incomplete",
    Status.BAD_INPUT: "failed",
    Status.CHANGED: "changed",
}
# The limit on BLAS threads is global to a process, so a worker's threads take turns.
_ONE_AT_A_TIME = threading.Lock()


def jobs_for(recipes: Sequence[Path], model: Job) -> list[Job]:
    """One recipe gets the folder itself. Several get a subfolder each, named after the file."""
    recipes = list({recipe.resolve(): recipe for recipe in recipes}.values())
    if len(recipes) == 1:
        return [replace(model, recipe=recipes[0])]
    stems = Counter(recipe.stem.lower() for recipe in recipes)
    names = [
        re.sub(
            r"[^A-Za-z0-9_]+",
            "-",
            recipe.stem
            if stems[recipe.stem.lower()] == 1
            else f"{recipe.resolve().parent.name}-{recipe.stem}",
        ).strip("-")
        for recipe in recipes
    ]
    repeats = Counter(name.lower() for name in names)
    names = [
        name if name and repeats[name.lower()] == 1 else f"{name or 'recipe'}.{index}"
        for index, name in enumerate(names, start=1)
    ]
    return [
        replace(model, recipe=recipe, folder=model.folder / name)
        for recipe, name in zip(recipes, names, strict=True)
    ]


def attempt(task: Task, job: Job, progress: Callable[[str], None] = lambda step: None) -> Outcome:
    """One recipe's failure, of whatever kind, does not stop the others."""
    try:
        with _ONE_AT_A_TIME:
            return task(job, progress)
    except ReportgenError as error:
        return Outcome(Status.BAD_INPUT, problems=[str(error)])
    except Exception as error:
        return _crashed(job, error)


def _crashed(job: Job, error: BaseException) -> Outcome:
    import logging

    logging.getLogger("reportgen").debug("%s failed", job.recipe, exc_info=error)
    return Outcome(
        Status.BAD_INPUT, problems=[f"{job.recipe} could not be built: {type(error).__name__}: {error}"]
    )


def outcomes(
    task: Task, jobs: Sequence[Job], processes: int, scheduler: str | None, progress: Callable[[str], None]
) -> Iterator[Outcome]:
    """In the order of the jobs."""
    if scheduler:
        yield from _on_cluster(task, jobs, scheduler, progress)
    elif processes > 1 and len(jobs) > 1:
        yield from _in_processes(task, jobs, processes, progress)
    else:
        for job in jobs:
            prefix = f"{job.recipe}: " * (len(jobs) > 1)
            yield attempt(task, job, lambda step: progress(prefix + step))  # noqa: B023 - called at once


def _collect(
    jobs: Sequence[Job], results: Sequence[Callable[[], Outcome]], progress: Callable[[str], None]
) -> Iterator[Outcome]:
    for done, (job, result) in enumerate(zip(jobs, results, strict=True)):
        progress(f"{done} of {len(jobs)} recipes done")
        try:
            yield result()
        except Exception as error:
            yield _crashed(job, error)


def _in_processes(
    task: Task, jobs: Sequence[Job], processes: int, progress: Callable[[str], None]
) -> Iterator[Outcome]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    # Ctrl-C ends a worker on the spot, without a traceback; no output is ever left half-written.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(
        min(processes, len(jobs)), context, signal.signal, (signal.SIGINT, signal.SIG_DFL)
    )
    try:
        yield from _collect(jobs, [pool.submit(attempt, task, job).result for job in jobs], progress)
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(
    task: Task, jobs: Sequence[Job], scheduler: str, progress: Callable[[str], None]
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
                j, recipe=j.recipe.absolute(), folder=j.folder.absolute(), data=j.data and j.data.absolute()
            )
            for j in jobs
        )
        yield from _collect(
            jobs, [client.submit(attempt, task, job, pure=False).result for job in absolute], progress
        )


def write_index(folder: Path, jobs: Sequence[Job], results: Sequence[Outcome]) -> Path:
    from reportgen.report.listings import index_page
    from reportgen.report.templates import Templates
    from reportgen.report.writers.html import html

    entries = [
        {
            "name": job.folder.name,
            "status": STATUS_WORDS[outcome.status],
            "summary": outcome.summary,
            "link": f"{job.folder.name}/{outcome.page}",
            "error": " ".join(outcome.problems),
        }
        for job, outcome in zip(jobs, results, strict=True)
    ]
    publish(folder, {"index.html": html(index_page(entries), Templates()).encode()})
    return folder / "index.html"


def overall(results: Sequence[Outcome]) -> Status:
    gravity = (Status.DONE, Status.INCOMPLETE, Status.CHANGED, Status.BAD_INPUT)
    return max((outcome.status for outcome in results), key=gravity.index)
