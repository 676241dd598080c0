"""Errors that are correlated over time, with weights from `kernels.py`."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from reportgen.stats.algebra import Array, Coordinates, RowArray
from reportgen.stats.covariance.base import Covariance, Deletions, UnitCodes, column_products
from reportgen.stats.covariance.clustered import Clustered
from reportgen.stats.covariance.kernels import (
    Kernel,
    autocovariances,
    lag_weights,
    lagged_products,
    newey_west_lags,
    smoothed,
)
from reportgen.stats.effects import renumber
from reportgen.stats.timeline import Timeline


@dataclass(eq=False)
class Hac(Covariance):
    """Σᵢⱼ Kᵢⱼ sᵢsⱼ′ for the scores sᵢ = rightᵢ ⊗ leftᵢ, within each panel unit (Newey and West 1987)."""

    timeline: Timeline
    kernel: Kernel
    lags: float

    @property
    def periods(self) -> Array:
        return self.timeline.periods

    @property
    def series(self) -> Timeline:
        """The timeline of the scores whose autocovariances are weighed."""
        return self.timeline

    def _summed(self, scores: RowArray) -> RowArray:
        return scores

    @cached_property
    def _weights(self) -> Array:
        return lag_weights(self.kernel, self.lags, self.series)

    def automatic_lags(self, scores: RowArray) -> float:
        """Newey and West's (1994) choice, from one score for each row."""
        return newey_west_lags(self._summed(scores), self.series, self.kernel)

    def product_parts(self, left: Coordinates, right: Coordinates) -> Array:
        return self._long_run(self._scores(left, right))[None]

    def _long_run(self, scores: Array) -> Array:
        total = scores.T @ smoothed(scores, self.series, self._weights)
        return np.asarray((total + total.T) / 2)

    def deletion_variances(self, left: Coordinates, right: Coordinates, without: Deletions) -> Array:
        scores = self._summed(without.rows(left) * without.rows(right))
        return column_products(scores, smoothed(scores, self.series, self._weights))

    def independent_units(self) -> Covariance | None:
        """Clusters by panel unit, which allow any serial correlation. A single series has none."""
        units = self.series.units
        return Clustered(self.design, self.rules, (renumber(units),)) if np.ptp(units) else None

    def resampling_codes(self, rng: np.random.Generator, dimension: int | None) -> UnitCodes:
        """Stretches of max(lags + 1, ∛T) periods."""
        length = max(int(self.lags) + 1, round((int(np.ptp(self.periods)) + 1) ** (1 / 3)))
        return UnitCodes("periods", self._blocks(length))

    def _blocks(self, length: int) -> Array:
        return self.timeline.blocks(length)


class Autocorrelated(Hac):
    """Serial correlation with one variance in every row: ivreg2's `bw()` without `robust`.

    Lag j adds its weight times (Σₜ rightₜ rightₜ₋ⱼ′ / N) ⊗ Σₜ leftₜ leftₜ₋ⱼ′, and the transpose of that.
    """

    homoskedastic: ClassVar[bool] = True

    @property
    def sandwich(self) -> Covariance:
        return Hac(self.design, self.rules, self.timeline, self.kernel, self.lags)

    def product_parts(self, left: Coordinates, right: Coordinates) -> Array:
        own, basis = np.kron(right.T @ right, left.T @ left), self.design.basis
        rights, lefts = (
            lagged_products(basis @ each, self.timeline, len(self._weights)) for each in (right, left)
        )
        cross = (
            np.tensordot(rights * self._weights[:, None, None], lefts, (0, 0))
            .swapaxes(1, 2)
            .reshape(own.shape)
        )
        return np.asarray((own + cross + cross.T)[None] / self.design.n)

    def deletion_variances(self, left: Coordinates, right: Coordinates, without: Deletions) -> Array:
        lefts, rights = (
            autocovariances(without.rows(each), self.timeline, len(self._weights)) for each in (left, right)
        )
        total = without.squares(left) * without.squares(right) + 2 * self._weights @ (lefts * rights)
        return np.asarray(total / without.n)


class DriscollKraay(Hac):
    """HAC on the scores summed by period, which allows any correlation across units.

    Driscoll and Kraay (1998). As in ivreg2, periods count as clusters in the degrees of freedom.
    """

    @cached_property
    def clusters(self) -> tuple[Array, ...]:
        return (renumber(self.periods),)

    @cached_property
    def series(self) -> Timeline:
        distinct = np.unique(self.periods)
        return Timeline(distinct, np.zeros(len(distinct), dtype=int))

    def _summed(self, scores: RowArray) -> RowArray:
        return np.asarray(self.cluster_groups[0].membership @ scores)

    def product_parts(self, left: Coordinates, right: Coordinates) -> Array:
        (periods,) = self.cluster_groups
        return self._long_run(periods.sums(left, right).reshape(periods.count, -1))[None]

    def _blocks(self, length: int) -> Array:
        return self.series.blocks(length)[self.clusters[0]]
