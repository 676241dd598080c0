"""One coefficient and its test with each cluster, or each row, left out in turn.

Nothing is refitted: leaving a unit out subtracts its cross products from the identity matrix.
"""

from dataclasses import dataclass, replace

import numpy as np

from reportgen.errors import NotComputableError
from reportgen.stats.algebra import Array, chunks, dual, orthonormal, project
from reportgen.stats.covariance import Covariance
from reportgen.stats.design import Rows, factor
from reportgen.stats.effects import level_count
from reportgen.stats.equation import Equation
from reportgen.stats.groups import Groups
from reportgen.stats.inference import wald_p

ALL_TESTS_CELLS = 30_000_000
TESTED_AT_EACH_END = 5
MOST_DUMMY_CELLS = 2_000_000
MOST_DUMMIES = 200
# Lets a control vanish with the unit that alone supports it; too small to move anything else.
RIDGE = 1e-11


@dataclass(frozen=True)
class LeaveOneOut:
    coef: Array
    """One for each unit; NaN where the coefficient is not identified without it."""
    tested: Array
    """The units whose standard error and p-value follow: all, or those at both ends."""
    se: Array
    p: Array
    exact: bool
    """False if absorbed effects that cut across units kept their full-sample values."""


def leave_one_out(equation: Equation, column: int) -> LeaveOneOut:
    """For 2SLS, or OLS if there is no instrument. The units are the first cluster variable, else rows."""
    if not equation.instruments:
        equation = equation.reclassified(())
    if equation.covariance.cluster_count == 2 or equation.n <= equation.moments + 2:
        raise NotComputableError("There are too few units to leave one out.")
    with_dummies = _with_dummies(equation)
    exact = with_dummies is not None
    equation = with_dummies or equation
    deletion = _Deletion(equation, column)
    count, width = deletion.count, equation.design.basis.shape[1]
    if deletion.groups is None:
        coef = deletion.coefficients_by_row()
    else:
        coef = np.concatenate([deletion.refit(np.arange(count)[p])[0] for p in chunks(count, width**2)])
    tested = np.flatnonzero(np.isfinite(coef))
    if len(tested) == 0:
        raise NotComputableError("The coefficient is not identified once any unit is left out.")
    if count * max(equation.design.rows.count, width**3 / 500) > ALL_TESTS_CELLS:
        tested = _extremes(tested, coef[tested])
    batches = chunks(len(tested), max(equation.design.rows.count, width**2), cells=10_000_000)
    se, p = np.concatenate([deletion.tests(tested[part]) for part in batches], axis=1)
    return LeaveOneOut(coef, tested, se, p, exact)


def _extremes(units: Array, values: Array) -> Array:
    keep = min(TESTED_AT_EACH_END, len(units) - 1)
    return np.unique([units[np.argpartition(sign * values, keep)[:keep]] for sign in (1, -1)])


def _with_dummies(equation: Equation) -> Equation | None:
    """The model with effects that cut across the units entered as controls; None if they are too many."""
    design, dependence = equation.design, equation.covariance.dependence
    by_units = Covariance(design, replace(dependence, clusters=dependence.clusters[:1]))
    crossing = by_units.unnested_effects
    levels = sum(level_count(codes) for codes in crossing)
    if not crossing:
        return equation
    if levels > MOST_DUMMIES or levels * design.rows.count > MOST_DUMMY_CELLS:
        return None
    own = list(design.values(design.coordinates).T)
    dummies = [codes == level for codes in crossing for level in range(level_count(codes))]
    nested = tuple(codes for codes in design.rows.effects if not any(codes is other for other in crossing))
    rows = Rows(design.rows.count, design.rows.weights, design.rows.frequency, True, nested)
    wider = replace(equation, covariance=Covariance(factor(own + dummies, rows), dependence))
    added = wider.independent(tuple(range(len(own), len(own) + len(dummies))), wider.control_basis)
    # The degrees of freedom stay those of the model as the author wrote it.
    wider.covariance.partialled = equation.covariance.partialled - len(added)
    return replace(wider, controls=equation.controls + added)


class _Deletion:
    def __init__(self, equation: Equation, column: int) -> None:
        self.equation, design = equation, equation.design
        groups = equation.covariance.cluster_groups
        self.groups: Groups | None = groups[0] if groups else None
        self.count = design.rows.count if self.groups is None else self.groups.count
        # The focus joins the instrumented regressors; a control then instruments itself.
        targets = (*(other for other in equation.endogenous if other != column), column)
        others = tuple(other for other in equation.controls if other != column)
        self.controls = orthonormal(np.hstack([design.constant, equation.vectors(others)]))
        spanning = equation.vectors(equation.instruments + ((column,) if column in equation.controls else ()))
        self.exogenous = orthonormal(np.hstack([self.controls, spanning]))
        self.controls = self.exogenous[:, : self.controls.shape[1]]
        self.excluded = self.exogenous[:, self.controls.shape[1] :]
        regressors = equation.vectors(targets)
        regressors = regressors - project(regressors, self.controls)
        outcome = equation.y - project(equation.y, self.controls)
        # Rotate so that the fitted regressors are orthonormal; the last still belongs to the focus alone.
        triangle = np.linalg.qr(self.excluded.T @ regressors)[1]
        self.regressors = regressors @ dual(triangle).T
        self.unit = 1 / triangle[-1, -1]
        slopes = project(self.regressors, self.excluded).T @ outcome
        self.estimate = slopes[-1] * self.unit
        self.residual = outcome - self.regressors @ slopes

    def _row_shares(self, rows: Array | slice) -> Array:
        """The part of a row's cross products that one observation takes with it."""
        frequencies = self.equation.design.rows.frequencies
        return np.ones(1) if frequencies is None else 1 / frequencies[rows]

    def coefficients_by_row(self) -> Array:
        """The rank-two update of 2SLS that adding a dummy for the row amounts to (Phillips 1977)."""
        basis, size = self.equation.design.basis, self.regressors.shape[1]
        structural = np.column_stack([self.regressors, self.residual])
        vectors = np.hstack([structural, structural - project(structural, self.exogenous), self.exogenous]).T
        coef = np.empty(len(basis))
        for part in chunks(*basis.shape):
            values = vectors @ basis[part].T * np.sqrt(self._row_shares(part))
            x, u, v, e = values[:size], values[size], values[size + 1 : 2 * size + 1], values[2 * size + 1]
            controls = values[2 * size + 2 :][: self.controls.shape[1]]
            excluded = values[2 * size + 2 :][self.controls.shape[1] :]
            free = 1 + RIDGE - np.einsum("ij,ij->j", controls, controls)
            vv = np.sum(v * v, axis=0) + free - np.einsum("ij,ij->j", excluded, excluded)
            xx, xv = np.sum(x * x, axis=0) - free, np.sum(x * v, axis=0)
            determinant = vv * xx - xv**2
            identified = np.abs(determinant) > 1e-7 * np.abs(vv * free)
            change = v[-1] * (xx * e - xv * u) + x[-1] * (vv * u - xv * e)
            coef[part] = self.estimate + self.unit * change / np.where(identified, determinant, np.nan)
        return coef

    def _metrics(self, units: Array) -> Array:
        basis = self.equation.design.basis
        if self.groups is not None:
            return np.asarray(np.eye(basis.shape[1]) - self.groups.grams(units))
        rows = basis[units] * np.sqrt(self._row_shares(units))[:, None]
        return np.asarray(np.eye(basis.shape[1]) - rows[:, :, None] * rows[:, None, :])

    def refit(self, units: Array) -> tuple[Array, Array, Array]:
        """The coefficient, its influence vector and the residual vector without each unit."""
        count, size = self.controls.shape[1], self.regressors.shape[1]
        vectors = np.column_stack([self.exogenous, self.regressors, self.residual])
        gram = vectors.T @ self._metrics(units) @ vectors
        on_controls = np.linalg.solve(
            gram[:, :count, :count] + RIDGE * np.eye(count), gram[:, :count, count:]
        )
        partial = gram[:, count:, count:] - gram[:, count:, :count] @ on_controls
        width = self.excluded.shape[1]
        first = np.linalg.solve(
            partial[:, :width, :width] + RIDGE * np.eye(width), partial[:, :width, width:]
        )
        moments = partial[:, width:, :width] @ first
        inverse = np.linalg.inv(moments[:, :size, :size] + RIDGE * np.eye(size))
        slopes = inverse @ moments[:, :size, size:]
        on_instruments = first[:, :, :size] @ inverse[:, :, -1:]
        on_structural = np.concatenate([-slopes, np.ones((len(units), 1, 1))], axis=1)
        influence = self.excluded @ on_instruments - self.controls @ (
            on_controls[:, :, :width] @ on_instruments
        )
        residual = vectors[:, -size - 1 :] @ on_structural - self.controls @ (
            on_controls[:, :, width:] @ on_structural
        )
        coef = np.where(
            np.abs(inverse[:, -1, -1]) < 1e7, self.estimate + self.unit * slopes[:, -1, 0], np.nan
        )
        return coef, influence[:, :, 0] * self.unit, residual[:, :, 0]

    def tests(self, units: Array) -> Array:
        """Standard errors and p-values under the model's covariance, as two rows."""
        covariance, rows = self.equation.covariance, self.equation.design.rows
        coef, influence, residual = self.refit(units)
        metrics, n, clusters = self._metrics(units), np.full(len(units), rows.n - 1.0), None
        if self.groups is not None:
            n = rows.n - self.groups.membership[units] @ (
                rows.frequencies if rows.frequency else np.ones(rows.count)
            )
            clusters = min([self.count - 1, *(groups.count for groups in covariance.cluster_groups[1:2])])
        if covariance.iid:
            variance = (
                np.prod([np.einsum("bi,bij,bj->b", v, metrics, v) for v in (influence, residual)], axis=0) / n
            )
        else:
            variance = self._sandwich(units, influence, residual)
        variance = np.where(variance > 0, variance, np.nan)
        if not covariance.dependence.small:
            return np.array([np.sqrt(variance), wald_p(coef**2 / variance, 1)])
        vanished = np.sum(np.linalg.eigvalsh(self.controls.T @ metrics @ self.controls) < 1e-9, axis=1)
        left = n - self.equation.parameters + vanished
        left = np.where(left > 0, left, np.nan)
        variance *= n / left if clusters is None else (n - 1) / left * clusters / (clusters - 1)
        return np.array(
            [np.sqrt(variance), wald_p(coef**2 / variance, 1, left if clusters is None else clusters - 1)]
        )

    def _sandwich(self, units: Array, influence: Array, residual: Array) -> Array:
        basis = self.equation.design.basis
        scores = basis @ influence.T
        scores *= basis @ residual.T
        if self.groups is None:
            scores[units, range(len(units))] *= np.sqrt(1 - self._row_shares(units))
        else:
            positions, members = self.groups.membership[units].nonzero()
            scores[members, positions] = 0
        return self.equation.covariance.score_variances(scores)
