"""A linear model: which columns of a design play which part."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from reportgen.errors import NotComputableError
from reportgen.stats.algebra import (
    Array,
    Coordinates,
    RowArray,
    dual,
    extend_basis,
    orthonormal,
    project,
    residualize,
)
from reportgen.stats.covariance.base import Covariance
from reportgen.stats.design import Design

Columns = tuple[int, ...]
FEW_INSTRUMENTS = 4


@dataclass(frozen=True, eq=False)
class Equation:
    """y on (endogenous, controls), instrumented by (instruments, controls). Columns must be independent."""

    covariance: Covariance
    outcome: int
    endogenous: Columns = ()
    instruments: Columns = ()
    controls: Columns = ()
    levels: Mapping[int, RowArray] = field(default_factory=dict)
    """The outcome and the endogenous regressors as they are in the data, which UJIVE needs."""

    @property
    def design(self) -> Design:
        """The factorisation whose columns these are."""
        return self.covariance.design

    @property
    def n(self) -> int:
        """N."""
        return self.design.n

    @property
    def regressors(self) -> Columns:
        """The columns of X, in the order of its coefficients: endogenous, then controls."""
        return self.endogenous + self.controls

    @property
    def parameters(self) -> int:
        """K: the regressors, with the intercept and absorbed effects."""
        return len(self.regressors) + self.covariance.partialled

    @property
    def first_stage_parameters(self) -> int:
        """L: all instruments, with the intercept and absorbed effects."""
        return len(self.instruments) + len(self.controls) + self.covariance.partialled

    @property
    def y(self) -> Coordinates:
        """The outcome, (p,)."""
        return self.design.coordinates[:, self.outcome]

    def vectors(self, columns: Columns) -> Coordinates:
        """These variables, (p, columns)."""
        return self.design.coordinates[:, list(columns)]

    @cached_property
    def control_basis(self) -> Coordinates:
        """An orthonormal basis of W, (p, controls)."""
        return self.design.span(self.controls).basis

    @property
    def control_dual(self) -> Coordinates:
        """W(W′W)⁻¹, (p, controls)."""
        return self.design.span(self.controls).dual

    def dual_with_controls(self, first: Coordinates) -> Coordinates:
        """X(X′X)⁻¹ for X = (`first`, W), without factoring W again (Frisch and Waugh 1933)."""
        own = dual(residualize(first, self.control_basis))
        return np.hstack([own, self.control_dual - own @ (first.T @ self.control_dual)])

    @cached_property
    def regressor_dual(self) -> Coordinates:
        """X(X′X)⁻¹, (p, regressors)."""
        return self.dual_with_controls(self.vectors(self.endogenous))

    @cached_property
    def regressor_basis(self) -> Coordinates:
        """An orthonormal basis of X, (p, regressors): that of W, then what the others add."""
        return np.hstack([self.control_basis, orthonormal(self.partial(self.endogenous))])

    def partial(self, columns: Columns) -> Coordinates:
        """These variables with the controls partialled out, (p, columns)."""
        return residualize(self.vectors(columns), self.control_basis)

    @cached_property
    def instrument_basis(self) -> Coordinates:
        """An orthonormal basis of Z̃, the excluded instruments net of the controls, (p, K₂)."""
        return orthonormal(self.partial(self.instruments))

    @cached_property
    def exogenous_basis(self) -> Coordinates:
        """An orthonormal basis of (W, Z): the last two, side by side."""
        return np.hstack([self.control_basis, self.instrument_basis])

    def error_basis(self) -> Coordinates:
        """An orthonormal basis for the residuals of most regressions among these columns, and for Y itself.

        Of many instruments it has only the two mixes, or so, that the reduced form and first stages make.
        """
        net = self.partial((self.outcome, *self.endogenous))
        few = len(self.instruments) <= FEW_INSTRUMENTS
        fitted = self.instrument_basis if few else project(net, self.instrument_basis)
        return extend_basis(net[:, :0], np.hstack([fitted, net, self.vectors(self.endogenous)]))[1]

    def independent(self, columns: Columns, basis: Coordinates) -> Columns:
        """Those of the columns that, taken in order, add something to the basis."""
        vectors, floors = self.vectors(columns), self.design.floors[list(columns)]
        # Usually all do, which one factorisation shows.
        lengths = np.abs(np.diag(np.linalg.qr(residualize(vectors, basis), mode="r")))
        if len(lengths) == len(columns) and np.all(lengths > 2 * floors):
            return columns
        kept, _ = extend_basis(basis, vectors, floors)
        return tuple(columns[index] for index in kept)

    @cached_property
    def fits_perfectly(self) -> bool:
        """Whether y is a combination of the regressors, but for rounding."""
        return not self.independent((self.outcome,), self.regressor_basis)

    def canonical(self, columns: Columns) -> tuple[Coordinates, Array, Coordinates]:
        """Canonical analysis of m columns against the instruments, given the controls, strongest first.

        Returns the instruments' directions (p, K₂), the min(m, K₂) correlations, and the columns' directions
        (p, m). Each set of directions is orthonormal.
        """
        basis = orthonormal(self.partial(columns))
        left, correlations, right = np.linalg.svd(self.instrument_basis.T @ basis)
        return self.instrument_basis @ left, np.minimum(correlations, 1), basis @ right.T

    @property
    def identified(self) -> bool:
        """Whether there are endogenous regressors, and the order and rank conditions hold for them."""
        enough = 0 < len(self.endogenous) <= len(self.instruments)
        return enough and bool(self.canonical(self.endogenous)[1][-1] > 1e-10)

    def under(self, covariance: Covariance) -> "Equation":
        """The same model with another assumption about its errors."""
        return replace(self, covariance=covariance)

    def reclassified(self, endogenous: Columns, instruments: Columns | None = None) -> "Equation":
        """The same regressors with another set instrumented, and instruments made redundant dropped."""
        controls = tuple(column for column in self.regressors if column not in endogenous)
        changed = replace(self, endogenous=endogenous, controls=controls)
        wanted = self.instruments if instruments is None else instruments
        changed = replace(changed, instruments=changed.independent(wanted, changed.control_basis))
        if endogenous and not changed.identified:
            raise NotComputableError("There are too few instruments for that classification.")
        return changed
