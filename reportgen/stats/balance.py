"""Tests that instruments are unrelated to several variables, each observed in rows of its own.

A variable's scores are Z̃ᵢeᵢ: the instruments times the variable, both net of the controls on that variable's
rows, and zero elsewhere. With s_g the sum of all the variables' scores over unit g, the statistic is
(Σs)′(Σss′)⁺(Σs). Its variance is taken under the null, which keeps its size where the Wald form loses it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from reportgen.errors import NotComputableError
from reportgen.stats.algebra import Array, RowArray, chunks
from reportgen.stats.equation import Equation
from reportgen.stats.inference import wald_p
from reportgen.stats.preferred import cosine_count
from reportgen.stats.resampling import MOST_UNITS, TIE, wild_weights


@dataclass(frozen=True)
class ScoreTest:
    """The statistic on the χ² scale, with the rank of the scores as its degrees of freedom."""

    statistic: float
    df: int
    p: float
    draws: int | None = None


@dataclass(frozen=True)
class UnitScores:
    """One variable's scores, summed by unit."""

    sums: Array
    """(units, K₂)."""
    kept: float
    """The share of their variance that is left once the controls are fitted."""
    crossing: tuple[Array, ...] = ()
    """With two-way clusters, the sums by the other variable and by the intersection of the two."""


def row_scores(equation: Equation) -> RowArray:
    """(rows, K₂): Z̃ᵢeᵢ for the equation's outcome."""
    basis = equation.design.basis
    return np.asarray((basis @ equation.instrument_basis) * (basis @ equation.partial((equation.outcome,))))


def _whitened(variables: Sequence[UnitScores]) -> tuple[Array, float]:
    """An orthonormal basis U of the stacked scores, and the statistic, which is then |U′1|².

    What a second cluster variable adds to the variance counts too, in the directions where it is positive.
    That part is taken about the mean: were it too taken about zero, the test would hardly ever reject.
    """
    sums = np.hstack([each.sums for each in variables])
    lengths = np.concatenate([[np.linalg.norm(each.sums) or 1] * each.sums.shape[1] for each in variables])
    basis, values, axes = np.linalg.svd(sums / lengths, full_matrices=False)
    rank, filled = int(np.sum(values > 1e-7)), np.count_nonzero(np.any(sums, axis=1))
    if not 0 < rank < filled:
        raise NotComputableError(f"There are too few independent units ({filled}) for so many restrictions.")
    totals = basis[:, :rank].sum(axis=0)
    if variables[0].crossing:
        whiten = axes[:rank].T / values[:rank] / lengths[:, None]
        other, both = (
            np.hstack(parts) @ whiten for parts in zip(*(v.crossing for v in variables), strict=True)
        )
        other, both = other - other.mean(axis=0), both - both.mean(axis=0)
        added, directions = np.linalg.eigh(other.T @ other - both.T @ both)
        totals = totals @ directions / np.sqrt(1 + np.maximum(added, 0))
    return basis[:, :rank], float(totals @ totals * np.mean([each.kept for each in variables]))


def flipped_test(variables: Sequence[UnitScores], draws: int, rng: np.random.Generator) -> ScoreTest:
    """Against its values with the sign of each s_g flipped at random; against χ² for very many units."""
    basis, statistic = _whitened(variables)
    units, df = basis.shape
    if units > MOST_UNITS:
        return ScoreTest(statistic, df, float(wald_p(statistic, df)))
    # Signs dealt in order of leverage do not depend on how rows are sorted or clusters named.
    basis = basis[np.argsort(np.round(np.sum(basis**2, axis=1), 12), kind="stable")]
    drawn = np.concatenate(
        [
            np.sum((wild_weights(rng, part.stop - part.start, units) @ basis) ** 2, axis=1)
            for part in chunks(draws, units)
        ]
    )
    return ScoreTest(statistic, df, float((1 + np.sum(drawn >= statistic / TIE)) / (draws + 1)), draws)


def cosine_joint_test(variables: Sequence[UnitScores]) -> ScoreTest:
    """For scores summed by period: `preferred.cosine_test` on all the variables' scores at once."""
    basis, _ = _whitened(variables)
    periods, df = basis.shape
    cosines = cosine_count(periods, df)
    if cosines >= periods:
        raise NotComputableError(f"{periods} periods are too few for this test.")
    projections, totals = fft.dct(basis, axis=0, norm="ortho")[1 : cosines + 1], basis.sum(axis=0)
    df_resid = cosines - df + 1
    statistic = float(totals @ np.linalg.solve(periods * projections.T @ projections / df_resid, totals))
    return ScoreTest(statistic, df, float(wald_p(statistic, df, df_resid)))
