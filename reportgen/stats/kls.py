"""Kinky least squares: OLS corrected for a postulated correlation ρ between s regressors and the error.

Kiviet (2020); equation numbers are those of Kripfganz and Kiviet (2021), who write them for one suspect.
The k regressors X are standardized inside. S is their correlation matrix, and C the suspects' block of S⁻¹:

    θ = 1 − ρ′Cρ                  ρ is feasible when this is positive (equation 4)
    σ²(ρ) = σ²_OLS / θ            the variance of the error ε (equation 2)
    β(ρ) = β_OLS − σ(ρ) S⁻¹ρ      with ρ zero for the other regressors (equation 3)

Methods take `rho` as (g, s), one row for each of g points, and give NaN at points that are not feasible.
`contrasts` is A, (q, k): q linear combinations of the coefficients. The variances are in `kls_variance.py`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from reportgen.stats.algebra import Array, Coordinates, chunks
from reportgen.stats.equation import Columns, Equation
from reportgen.stats.inference import quadratic_forms, standard_errors, wald_p
from reportgen.stats.kls_variance import KlsSandwich, StandardizedOls, homoskedastic_variance
from reportgen.stats.threads import joined


@dataclass(frozen=True)
class Variance:
    """How the variance is estimated under iid."""

    errors: float | None = None
    regressors: float | None = None
    """Kurtoses that replace the estimates."""
    base_levels: float = 0.0
    """The largest kurtosis of the dummies left out as base categories, so that their choice cannot matter."""
    sandwich: bool = False


@dataclass(frozen=True)
class Slice:
    """Correlation vectors in which one entry varies and the others are fixed."""

    fixed: Array
    """(s,); the entry at `position` is ignored."""
    position: int

    def at(self, values: Array) -> Array:
        """ρ, (g, s), at g values of the varying entry."""
        points = np.tile(self.fixed, (len(values), 1))
        points[:, self.position] = values
        return points


class Kls:
    """The estimator as a function of ρ. The equation's instruments play no part."""

    def __init__(self, equation: Equation, suspects: Columns, variance: Variance | None = None) -> None:
        self.equation, self.suspects, self.variance = equation, suspects, variance or Variance()
        self.n = equation.n
        regressors = equation.vectors(equation.regressors)
        self.sd = np.linalg.norm(regressors, axis=0) / np.sqrt(self.n)
        standardized = regressors / self.sd
        standardized_dual = equation.regressor_dual * (self.sd * self.n)
        self._ols_coef = standardized_dual.T @ equation.y / self.n
        residual = equation.y - standardized @ self._ols_coef
        self.sigma_ols = float(np.linalg.norm(residual) / np.sqrt(self.n))
        positions = [equation.regressors.index(column) for column in suspects]
        self._ols = StandardizedOls(
            equation.covariance, standardized, standardized_dual, residual / self.sigma_ols, positions
        )
        self.correction, self.df_resid = equation.covariance.factor_and_df(equation.parameters)
        weighted = equation.design.rows.weights is not None and not equation.design.rows.frequency
        self.sandwich = self.variance.sandwich or weighted or not equation.covariance.iid
        self._sandwiches: dict[bytes, KlsSandwich] = {}
        self.widened: dict[Columns, Kls] = {}
        """With further regressors, as `kls_bounds.with_added` has made them."""

    def theta(self, rho: Array) -> Array:
        """θ = σ²_OLS / σ²(ρ), (g,)."""
        theta = 1 - np.einsum("gi,ij,gj->g", rho, self._ols.ellipsoid, rho)
        return np.where(theta > 1e-12, theta, np.nan)

    def feasible(self, line: Slice) -> tuple[float, float] | None:
        """The open interval of the varying correlation in which θ, a quadratic in it, is positive."""
        ellipsoid, origin = self._ols.ellipsoid, line.at(np.zeros(1))[0]
        curvature = ellipsoid[line.position, line.position]
        centre = -(ellipsoid[line.position] @ origin) / curvature
        squared_radius = centre**2 + (1 - origin @ ellipsoid @ origin) / curvature
        if squared_radius > 0:
            return float(centre - np.sqrt(squared_radius)), float(centre + np.sqrt(squared_radius))
        return None

    def coef(self, rho: Array) -> Array:
        """β(ρ), (g, k), in the regressors' own units."""
        sigma = self.sigma_ols / np.sqrt(self.theta(rho))
        bias = sigma[:, None] * rho @ self._ols.precision[self._ols.suspects]
        return np.asarray((self._ols_coef - bias) / self.sd)

    def _residual_mix(self, rho: Array) -> Array:
        return np.column_stack([np.sqrt(self.theta(rho)), rho])

    def residuals(self, rho: Array) -> Coordinates:
        """(y − Xβ(ρ))/σ(ρ), (p, g)."""
        return np.asarray(self._ols.residual_basis @ self._residual_mix(rho).T)

    def se(self, rho: Array, contrasts: Array | None = None) -> Array:
        """(g, q): standard errors of Aβ(ρ), by default of each coefficient."""
        contrasts = np.eye(len(self.sd)) if contrasts is None else contrasts
        return standard_errors(self._spread(rho, contrasts, diagonal=True))

    def wald(self, rho: Array, contrasts: Array, values: Array | float = 0.0) -> Array:
        """(g,): the Wald statistic of Aβ = `values`, on the χ²(q) scale (equation 5)."""
        self.equation.covariance.require_clusters(len(contrasts))
        departures = self.coef(rho) @ contrasts.T - values
        return joined(
            lambda part: quadratic_forms(departures[part], self.vcov(rho[part], contrasts)),
            chunks(len(rho), len(contrasts) ** 2),
        )

    def p_values(self, rho: Array, contrasts: Array, values: Array | float = 0.0) -> Array:
        """(g,): those of `wald`."""
        return wald_p(self.wald(rho, contrasts, values), len(contrasts), self.df_resid)

    def vcov(self, rho: Array, contrasts: Array) -> Array:
        """(g, q, q): the covariance of Aβ(ρ), with the model's small-sample factor."""
        return self._spread(rho, contrasts, diagonal=False)

    def _spread(self, rho: Array, contrasts: Array, diagonal: bool) -> Array:
        theta, count = self.theta(rho), len(contrasts)
        feasible = np.flatnonzero(np.isfinite(theta))
        spread = np.full((len(rho), count) if diagonal else (len(rho), count, count), np.nan)
        for part in chunks(len(feasible), (count + rho.shape[1]) * (1 + rho.shape[1]) ** 2, cells=1_000_000):
            at = feasible[part]
            unit = self._unit_variance(rho[at], theta[at, None, None], contrasts / self.sd, diagonal)
            spread[at] = (unit.T * (self.correction * self.sigma_ols**2 / theta[at])).T
        return spread

    def _unit_variance(self, rho: Array, theta: Array, contrasts: Array, diagonal: bool) -> Array:
        if not self.sandwich:
            kurtoses = self.regressor_kurtosis, self.error_kurtosis(rho)
            return homoskedastic_variance(self._ols, rho, theta, contrasts, *kurtoses, diagonal)
        if (key := contrasts.tobytes()) not in self._sandwiches:
            self._sandwiches[key] = KlsSandwich(self._ols, contrasts)
        return self._sandwiches[key].variance(rho, theta, diagonal)

    @cached_property
    def regressor_kurtosis(self) -> float:
        """κ_x: the largest kurtosis of any regressor, unless one is given."""
        largest = float(self.equation.design.kurtosis[list(self.equation.regressors)].max())
        return self.variance.regressors or max(largest, self.variance.base_levels)

    @cached_property
    def _fourth_moments(self) -> Array:
        """((1 + s)², (1 + s)²): the mean product of every four columns of the residual basis."""
        basis = self._ols.residual_basis
        return self.equation.covariance.row_products(basis, basis) / self.n

    def error_kurtosis(self, rho: Array) -> Array:
        """κ_ε, (g,), unless one is given. With m = (√θ, ρ), it is (m ⊗ m)′ · fourth moments · (m ⊗ m)."""
        if self.variance.errors:
            return np.full(len(rho), self.variance.errors)
        mix = self._residual_mix(rho)
        pairs = (mix[:, :, None] * mix[:, None, :]).reshape(len(rho), -1)
        return np.asarray(np.einsum("gi,ij,gj->g", pairs, self._fourth_moments, pairs))

    def _control_index(self, rho: Array) -> tuple[Array, Array]:
        """The standard deviation of the controls' fitted part, and its covariance with the one suspect."""
        coef = self.coef(rho) * self.sd
        coef[:, self._ols.suspects] = 0
        index = self._ols.regressors @ coef.T
        suspect = self._ols.regressors[:, self._ols.suspects[0]]
        return np.linalg.norm(index, axis=0) / np.sqrt(self.n), suspect @ index / self.n

    def relative_correlations(self, rho: Array) -> tuple[Array, Array]:
        """Krauth's λ and Oster's δ that give the same estimate, each (g,), for a single suspect x.

        With w the controls' part of Xβ(ρ), λ = ρ / corr(x, w) and δ = λ · sd(w)/σ(ρ).
        """
        index_sd, covariance = self._control_index(rho)
        krauth = rho[:, 0] * index_sd / np.where(np.abs(covariance) > 1e-12 * index_sd, covariance, np.nan)
        return krauth, krauth * index_sd * np.sqrt(self.theta(rho)) / self.sigma_ols

    def index_poles(self, grid: Array) -> list[float]:
        """The correlations within the (g,) grid at which corr(x, w) is zero, and so λ and δ are infinite."""
        covariance = self._control_index(grid[:, None])[1]
        return [
            optimize.brentq(
                lambda value: self._control_index(np.array([[value]]))[1][0], grid[i], grid[i + 1]
            )
            for i in np.flatnonzero(covariance[1:] * covariance[:-1] < 0)
        ]
