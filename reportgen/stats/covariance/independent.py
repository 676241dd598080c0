"""Errors that are independent from row to row."""

from typing import ClassVar

import numpy as np

from reportgen.stats.algebra import Array, Coordinates
from reportgen.stats.covariance.base import Covariance, Deletions, UnitCodes, column_products
from reportgen.stats.covariance.kept import LEAST_UNITS

MOST_REPEATED_ROWS = 2_000_000


class _IndependentRows(Covariance):
    def independent_units(self) -> Covariance:
        return self

    def resampling_codes(self, rng: np.random.Generator, dimension: int | None) -> UnitCodes:
        rows = self.design.rows
        if rows.frequencies is None:
            return UnitCodes("rows", np.arange(rows.count))
        if rows.n <= MOST_REPEATED_ROWS:
            members = np.repeat(np.arange(rows.count), rows.frequencies.astype(int))
            return UnitCodes("rows", np.arange(rows.n), members, 1 / rows.frequencies[members])
        # A row that stands for f observations moves the moments as √f of them would, in a random direction.
        shares = rng.choice([-1, 1], rows.count) / np.sqrt(rows.frequencies)
        return UnitCodes("rows", np.arange(rows.count), None, shares)


class Robust(_IndependentRows):
    """Any variance in each row: Σᵢ sᵢsᵢ′ for the scores sᵢ = rightᵢ ⊗ leftᵢ (White 1980)."""

    def product_parts(self, left: Coordinates, right: Coordinates) -> Array:
        return self.row_products(left, right)[None]

    def _gains_by_keeping(self, products: int) -> bool:
        return self.design.rows.count >= LEAST_UNITS

    def deletion_variances(self, left: Coordinates, right: Coordinates, without: Deletions) -> Array:
        scores, rows = without.rows(left) * without.rows(right), self.design.rows
        scores = rows.reweigh(scores, -0.5) if rows.frequency else scores
        return column_products(scores, scores)


class Homoskedastic(_IndependentRows):
    """One variance in every row: (right′right / N) ⊗ left′left, which needs no pass over the rows."""

    iid: ClassVar[bool] = True
    homoskedastic: ClassVar[bool] = True

    @property
    def sandwich(self) -> Covariance:
        return Robust(self.design, self.rules)

    def product_parts(self, left: Coordinates, right: Coordinates) -> Array:
        return np.kron(right.T @ right / self.design.n, left.T @ left)[None]

    def deletion_variances(self, left: Coordinates, right: Coordinates, without: Deletions) -> Array:
        return np.asarray(without.squares(left) * without.squares(right) / without.n)
