"""Fixed effects: singletons, degrees of freedom and the within transformation.

An effect is an array of integer codes 0, 1, …, one for each row.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import linalg, sparse

from reportgen.errors import DataError
from reportgen.stats.algebra import Array, RowArray, chunks
from reportgen.stats.threads import for_each

# Up to this many levels beside the largest effect, solving directly is exact and several times faster.
DIRECT_LEVELS = 500
SOLVER_THREADS = "RAYON_NUM_THREADS"


def level_count(codes: Array) -> int:
    """The number of levels, for codes without gaps."""
    return int(codes.max()) + 1


def renumber(codes: Array) -> Array:
    """Consecutive codes in the same order, for non-negative integer codes with gaps."""
    if level_count(codes) > 4 * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def intersect(first: Array, second: Array) -> Array:
    """Codes for each pair of levels that occurs."""
    return renumber(first.astype(np.int64) * level_count(second) + second)


def singletons(effects: Sequence[Array], frequencies: RowArray | None) -> RowArray:
    """Rows alone in their group, counting those left alone once others are dropped."""
    counts = np.ones(len(effects[0])) if frequencies is None else frequencies.copy()
    while True:
        alone = np.any([np.bincount(codes, counts)[codes] == 1 for codes in effects], axis=0) & (counts > 0)
        if not alone.any():
            return np.asarray(counts == 0)
        counts[alone] = 0


def is_nested(effect: Array, clusters: Array) -> bool:
    """Whether each level of the effect lies within one cluster."""
    cluster_of_level = np.empty(level_count(effect), dtype=clusters.dtype)
    cluster_of_level[effect] = clusters
    return bool(np.array_equal(cluster_of_level[effect], clusters))


def absorbed_levels(effects: Sequence[Array]) -> int:
    """The rank of the effects' dummies: exact for two, and reghdfe's pairwise upper bound for more."""
    return sum(
        level_count(codes) - max((_components(codes, earlier) for earlier in effects[:index]), default=0)
        for index, codes in enumerate(effects)
    )


def _components(first: Array, second: Array) -> int:
    from scipy.sparse.csgraph import connected_components

    size = level_count(first) + level_count(second)
    links = (np.ones(len(first), dtype=bool), (first, second + level_count(first)))
    return int(connected_components(sparse.coo_array(links, shape=(size, size)), directed=False)[0])


def absorb(table: RowArray, effects: Sequence[Array], weights: RowArray | None) -> None:
    """Replace each column, in place, by its residual from a weighted regression on the effects."""
    largest, *others = sorted(effects, key=level_count, reverse=True)
    if sum(map(level_count, others)) <= DIRECT_LEVELS:
        _absorb_directly(table, largest, others, np.ones(len(table)) if weights is None else weights)
    else:
        _absorb_iteratively(table, effects, weights)


def _indicators(codes: Array, values: Array) -> Any:
    """Levels by rows, with each row's value at its level."""
    return sparse.csc_array((values, codes, np.arange(len(codes) + 1)))


def _absorb_directly(table: RowArray, largest: Array, others: Sequence[Array], weights: Array) -> None:
    """Sweep out the largest effect by group means, and solve the normal equations of the small rest."""
    averaging = _indicators(largest, weights / np.bincount(largest, weights)[largest])
    means = averaging @ table
    if others:
        dummies = sparse.vstack([_indicators(codes, np.ones(len(codes))) for codes in others]).T.tocsr()
        weighted = sparse.vstack([_indicators(codes, weights) for codes in others]).tocsc()
        shares = averaging @ dummies
        totals = shares.T.multiply(np.bincount(largest, weights)).tocsr()
        whole = (weighted @ dummies).toarray()
        scale = np.sqrt(np.diag(whole))[:, None]
        normal = (whole - (totals @ shares).toarray()) / scale / scale.T
        inverse = linalg.pinvh(normal, atol=1e-10)
        coef = inverse @ ((weighted @ table - totals @ means) / scale) / scale
        means -= shares @ coef

    def subtract(rows: slice) -> None:
        table[rows] -= means[largest[rows]]
        if others:
            table[rows] -= dummies[rows] @ coef

    for_each(subtract, chunks(*table.shape))


@contextmanager
def _one_solver_thread() -> Iterator[None]:
    """The solver's sums are the same to the last bit only on one thread. It reads this when first used."""
    before = os.environ.get(SOLVER_THREADS)
    os.environ[SOLVER_THREADS] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[SOLVER_THREADS]
        else:
            os.environ[SOLVER_THREADS] = before


@_one_solver_thread()
def _absorb_iteratively(table: RowArray, effects: Sequence[Array], weights: RowArray | None) -> None:
    import within

    solver = within.Solver(np.array(effects, dtype=np.uint32).T, weights=weights)
    # Tight enough that a column wiped out by the effects is recognised as such.
    options = within.LsmrOptions(tol=1e-12, maxiter=20_000)
    for columns in chunks(table.shape[1], len(table), cells=30_000_000):
        solved = solver.solve_batch(np.asfortranarray(table[:, columns]), options)
        if not all(solved.converged):
            raise DataError("The fixed effects could not be absorbed: the solver did not converge.")
        table[:, columns] = solved.demeaned
