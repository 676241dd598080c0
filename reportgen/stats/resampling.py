"""The independent units that a bootstrap draws: rows, clusters, stretches of time, or blocks of them."""

from dataclasses import dataclass

import numpy as np

from reportgen.stats.algebra import Array
from reportgen.stats.covariance.base import Covariance, UnitKind
from reportgen.stats.effects import level_count
from reportgen.stats.groups import Groups

MOST_UNITS = 5_000
BLOCKS = 2_000
# A draw that repeats the sample's own signs ties with it, but for rounding.
TIE = 1 + 1e-9


@dataclass(frozen=True)
class Units:
    """What a bootstrap draws, and the kind of unit to name in the report."""

    groups: Groups
    kind: UnitKind
    merged: bool
    """Whether they were dealt at random into fewer blocks, to save time."""


@dataclass(frozen=True)
class BootstrapTest:
    """A statistic judged by its draws. `p` and `critical` are NaN if most draws failed."""

    p: float
    critical: float
    failed: int
    """Draws in which the statistic did not exist."""


def resampling_units(
    covariance: Covariance, rng: np.random.Generator, most: int = MOST_UNITS, dimension: int | None = None
) -> Units:
    """Of two cluster variables, the one at position `dimension`; by default that with fewer clusters."""
    basis, units = covariance.design.basis, covariance.resampling_codes(rng, dimension)
    codes = units.codes
    most = min(most, max(300, 30_000_000 // basis.shape[1] ** 2))
    merged = level_count(codes) > most
    if merged:
        codes = (rng.permutation(level_count(codes)) % min(BLOCKS, most))[codes]
    return Units(Groups(basis, codes, units.members, units.shares), units.kind, merged)


def resample_counts(rng: np.random.Generator, draws: int, units: int) -> Array:
    """(draws, units): how often each unit is drawn, with replacement, in each draw."""
    picks = rng.integers(0, units, (draws, units)) + units * np.arange(draws)[:, None]
    return np.bincount(picks.ravel(), minlength=draws * units).reshape(draws, units).astype(float)


def wild_weights(rng: np.random.Generator, draws: int, units: int) -> Array:
    """(draws, units): Rademacher weights, or Webb's six points if too few units would repeat draws."""
    points = np.array([1.0]) if units >= 12 else np.sqrt([0.5, 1, 1.5])
    return rng.choice(np.concatenate([points, -points]), (draws, units))


def wishart_root(rng: np.random.Generator, draws: int, size: int, df: int) -> Array:
    """Draws of F, (draws, min(size, df), size), with F′F standard Wishart (Bartlett's decomposition)."""
    rank = min(size, df)
    root = np.triu(rng.standard_normal((draws, rank, size)), 1)
    root[:, range(rank), range(rank)] = np.sqrt(rng.chisquare(df - np.arange(rank), (draws, rank)))
    return root


def critical_rank(level: float, draws: int) -> int:
    """The place, from 1 and in rising order, of the draw that a statistic must exceed to reject."""
    return int(np.ceil(round(level * (draws + 1), 9)))


def bootstrap_test(observed: float, draws: Array, level: float) -> BootstrapTest:
    """p = (1 + #{draws ≥ observed})/(B + 1), over the B draws in which the statistic exists."""
    usable = np.sort(draws[np.isfinite(draws)])
    failed = len(draws) - len(usable)
    if 2 * failed > len(draws):
        return BootstrapTest(np.nan, np.nan, failed)
    rank = critical_rank(level, len(usable))
    critical = usable[rank - 1] if rank <= len(usable) else np.inf
    beyond = np.sum(usable >= observed / TIE)
    return BootstrapTest(float((1 + beyond) / (len(usable) + 1)), float(critical), failed)
