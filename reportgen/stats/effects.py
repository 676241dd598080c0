"""Fixed effects: singletons, degrees of freedom and the within transformation.

An effect is an array of integer codes 0, 1, …, one for each row.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from reportgen.errors import DataError
from reportgen.stats.algebra import Array, chunks


def level_count(codes: Array) -> int:
    return int(codes.max()) + 1


def renumber(codes: Array) -> Array:
    """Consecutive codes in the same order, for non-negative integer codes with gaps."""
    if level_count(codes) > 4 * len(codes):
        return np.unique(codes, return_inverse=True)[1]
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def intersect(first: Array, second: Array) -> Array:
    return renumber(first.astype(np.int64) * level_count(second) + second)


def singletons(effects: Sequence[Array], frequencies: Array | None) -> Array:
    """Rows alone in their group, counting those left alone once others are dropped."""
    counts = np.ones(len(effects[0])) if frequencies is None else frequencies.copy()
    while True:
        alone = np.any([np.bincount(codes, counts)[codes] == 1 for codes in effects], axis=0) & (counts > 0)
        if not alone.any():
            return np.asarray(counts == 0)
        counts[alone] = 0


def is_nested(effect: Array, clusters: Array) -> bool:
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


def absorb(table: Array, effects: Sequence[Array], weights: Array | None) -> None:
    """Replace each column, in place, by its residual from a weighted regression on the effects."""
    if len(effects) == 1:
        _subtract_group_means(table, effects[0], weights)
        return
    import within

    solver = within.Solver(np.array(effects, dtype=np.uint32).T, weights=weights)
    # Tight enough that a column wiped out by the effects is recognised as such.
    options = within.LsmrOptions(tol=1e-12, maxiter=20_000)
    for columns in chunks(table.shape[1], len(table), cells=30_000_000):
        solved = solver.solve_batch(np.asfortranarray(table[:, columns]), options)
        if not all(solved.converged):
            raise DataError("The fixed effects could not be absorbed: the solver did not converge.")
        table[:, columns] = solved.demeaned


def _subtract_group_means(table: Array, codes: Array, weights: Array | None) -> None:
    mass = np.ones(len(codes)) if weights is None else weights
    shares = mass / np.bincount(codes, mass)[codes]
    means = sparse.csc_array((shares, codes, np.arange(len(codes) + 1))) @ table
    for rows in chunks(*table.shape):
        table[rows] -= means[codes[rows]]
