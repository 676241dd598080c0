"""Regressions in samples that each lack one unit: a cluster, or a row.

Coordinate vectors a and b have the inner product a′b in the full sample, and a′M_g b without unit g, where
M_g = I − B_g′B_g and B_g holds that unit's rows of the design's basis. For an orthonormal basis Q, let
A = B_g Q. Regressing on Q without the unit takes the inverse of I − A′A. Since (I − A′A)⁻¹A′ = A′(I − AA′)⁻¹,
a unit with few rows needs only a system of its own size.
"""

import numpy as np

from reportgen.stats.algebra import Array, Coordinates, RowArray, project, times
from reportgen.stats.design import Design
from reportgen.stats.groups import Groups

# Lets a control vanish with the unit that alone supports it; too small to move anything else.
RIDGE = 1e-11


class SamplesWithout:
    """The `Deletions` of m units: these clusters of `groups`, or these rows if there are no groups."""

    def __init__(self, design: Design, groups: Groups | None, units: Array) -> None:
        self.design, self.groups, self.units = design, groups, units
        self._by_row = groups is None or groups.sizes[units].max() < design.basis.shape[1]
        # B_g, (m, rows, p), if the units are small, and otherwise B_g′B_g.
        if groups is None:
            self._own = (design.basis[units] * np.sqrt(observation_shares(design, units))[:, None])[:, None]
        else:
            self._own = groups.rows(units) if self._by_row else groups.grams(units)

    def _remaining(self, own: Array, basis: Coordinates) -> Array:
        """I − AA′ or I − A′A, which have the same eigenvalues other than one. `own` is `_own` times Q."""
        lost = own @ own.mT if self._by_row else basis.T @ own
        return np.asarray(np.eye(lost.shape[1]) - lost)

    def fitted(self, variables: Coordinates, basis: Coordinates) -> Array:
        """(m, p, v): the fitted values of (p, v) variables, regressed in each sample on an orthonormal Q."""
        in_full, own = project(variables, basis), times(self._own, basis)
        errors, remaining = times(self._own, variables - in_full), ridged(self._remaining(own, basis))
        if self._by_row:
            shift = own.mT @ np.linalg.solve(remaining, errors)
        else:
            shift = np.linalg.solve(remaining, basis.T @ errors)
        return np.asarray(in_full - times(shift.mT, basis.T).mT)

    def products(self, variables: Array) -> Array:
        """(m, v, v): the inner products in each sample of its own variables, (m, p, v)."""
        own = self._own @ variables
        return np.asarray(variables.mT @ variables - (own if self._by_row else variables).mT @ own)

    def vanished(self, basis: Coordinates) -> Array:
        """(m,): how many directions of an orthonormal Q are zero outside the unit."""
        remaining = self._remaining(times(self._own, basis), basis)
        return np.asarray(np.sum(np.linalg.eigvalsh(remaining) < 1e-9, axis=1))

    @property
    def n(self) -> Array:
        """(m,): the observations left."""
        rows = self.design.rows
        if self.groups is None:
            return np.full(len(self.units), rows.n - 1.0)
        if rows.frequencies is None:
            return np.asarray(rows.n - self.groups.sizes[self.units], dtype=float)
        return np.asarray(rows.n - self.groups.membership[self.units] @ rows.frequencies)

    def squares(self, vectors: Coordinates) -> Array:
        """(m,): the sum of squares of each of (p, m) variables over its sample."""
        return self.products(vectors.T[:, :, None])[:, 0, 0]

    def rows(self, vectors: Coordinates) -> RowArray:
        """(rows, m): the weighted rows of each of (p, m) variables, zero in the unit left out."""
        rows: RowArray = self.design.basis @ vectors
        if self.groups is None:
            # Of a row that stands for f observations f − 1 stay, and a variance is of fourth degree in these.
            staying = 1 - observation_shares(self.design, self.units)
            rows[self.units, range(len(self.units))] *= staying**0.25
        else:
            samples, members = self.groups.membership[self.units].nonzero()
            rows[members, samples] = 0
        return rows


def observation_shares(design: Design, rows: Array | slice) -> Array:
    """The part of a row's cross products that one observation takes with it."""
    frequencies = design.rows.frequencies
    return np.ones(1) if frequencies is None else 1 / frequencies[rows]


def ridged(matrices: Array) -> Array:
    """Each of a stack, with `RIDGE` added to its diagonal."""
    return np.asarray(matrices + RIDGE * np.eye(matrices.shape[-1]))
