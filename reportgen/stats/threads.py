"""Work in fixed pieces on several cores, with the same result to the last bit on any number of them.

The caller cuts the pieces by the size of the problem alone, and gets their results back in order.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from itertools import chain, islice
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from reportgen.stats.algebra import Array

# Passes over the rows wait for memory, so more threads would gain little, and each holds a piece.
MOST_THREADS = 4

Piece = TypeVar("Piece")
Result = TypeVar("Result")

# Unset in the pool's own threads, so a piece that has pieces does them itself.
_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)


def thread_count() -> int:
    """The cores that this process may use, up to `MOST_THREADS`."""
    allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return min(len(allowed), MOST_THREADS)


@contextmanager
def own_threads() -> Iterator[None]:
    """Lets `each` use the cores, and holds BLAS to one thread, since its own way of splitting moves bits."""
    libraries, count = ThreadpoolController(), thread_count()
    with (
        libraries.limit(limits=1),
        # OpenMP keeps its limit by thread.
        ThreadPoolExecutor(count, initializer=lambda: libraries.limit(limits=1)) as pool,
    ):
        token = _pool.set((pool, count) if count > 1 else None)
        try:
            yield
        finally:
            _pool.reset(token)


def each(work: Callable[[Piece], Result], pieces: Iterable[Piece]) -> Iterator[Result]:
    """`map`, with a few pieces in hand at a time. They are made in the caller's thread, so may be random."""
    rest = iter(pieces)
    first, threads = list(islice(rest, 2)), _pool.get()
    if threads is None or len(first) < 2:
        yield from map(work, chain(first, rest))
        return
    (pool, count), running = threads, deque[Future[Result]]()
    for piece in chain(first, rest):
        running.append(pool.submit(work, piece))
        if len(running) > 2 * count:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()


def for_each(work: Callable[[Piece], None], pieces: Iterable[Piece]) -> None:
    """For work in place, where no two pieces write to the same cells."""
    deque(each(work, pieces), maxlen=0)


def added(work: Callable[[Piece], Array], pieces: Iterable[Piece]) -> Array:
    """The sum of the results, taken in order. There must be at least one."""
    return np.asarray(reduce(np.add, each(work, pieces)))


def joined(work: Callable[[Piece], Array], pieces: Iterable[Piece]) -> Array:
    """The results end to end, along their first axis."""
    return np.concatenate(list(each(work, pieces)))
