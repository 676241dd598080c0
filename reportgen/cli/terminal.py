"""Progress and messages."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from reportgen.rerun.outcome import Outcome


@contextmanager
def progress_display() -> Iterator[Callable[[str], None]]:
    """A spinner with the current step on a terminal; nothing in a log."""
    if not sys.stderr.isatty():
        yield lambda step: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as display:
        task = display.add_task("starting", total=None)
        yield lambda step: display.update(task, description=step)


def announce(outcome: Outcome) -> None:
    for message in outcome.messages:
        typer.echo(message, file=sys.stdout)
    for problem in outcome.problems:
        typer.echo(problem, file=sys.stderr)
