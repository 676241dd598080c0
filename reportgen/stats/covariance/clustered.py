"""Errors that are correlated in any way within clusters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reportgen.stats.algebra import Array, Coordinates
from reportgen.stats.covariance.base import Covariance, Deletions, UnitCodes, column_products
from reportgen.stats.covariance.kept import LEAST_UNITS
from reportgen.stats.effects import intersect, level_count
from reportgen.stats.groups import MANY_GRAM_CELLS, Groups


@dataclass(eq=False)
class Clustered(Covariance):
    """Σ_g s_g s_g′, where s_g sums the scores rightᵢ ⊗ leftᵢ over cluster g.

    With two cluster variables the parts are that of each and that of their intersection, and the covariance
    is the first two less the third (Cameron, Gelbach and Miller 2011).
    """

    codes: tuple[Array, ...]
    """Each row's cluster, for one or two variables."""

    @property
    def clusters(self) -> tuple[Array, ...]:
        return self.codes

    @cached_property
    def _groupings(self) -> list[Groups]:
        both = [Groups(self.design.basis, intersect(*self.codes))] if len(self.codes) == 2 else []
        return self.cluster_groups + both

    def product_parts(self, left: Coordinates, right: Coordinates) -> Array:
        sums = [groups.sums(left, right).reshape(groups.count, -1) for groups in self._groupings]
        return np.array([total.T @ total for total in sums])

    def _gains_by_keeping(self, products: int) -> bool:
        return LEAST_UNITS <= sum(groups.count for groups in self._groupings) <= MANY_GRAM_CELLS / products

    def assemble(self, parts: Array) -> Array:
        if len(self.codes) == 1:
            return super().assemble(parts)
        one_way = parts[0] + parts[1]
        return self._without_negative_part(one_way - parts[2], one_way)

    def deletion_variances(self, left: Coordinates, right: Coordinates, without: Deletions) -> Array:
        scores = without.rows(left) * without.rows(right)
        parts = [column_products(*[groups.membership @ scores] * 2) for groups in self._groupings]
        return parts[0] if len(parts) == 1 else parts[0] + parts[1] - parts[2]

    def independent_units(self) -> Covariance:
        return self

    def resampling_codes(self, rng: np.random.Generator, dimension: int | None) -> UnitCodes:
        """By default, the variable with fewer clusters."""
        return UnitCodes(
            "clusters", min(self.codes, key=level_count) if dimension is None else self.codes[dimension]
        )
