"""Confidence sets that stay valid however weak the instruments are.

A set is a list of (low, high) pieces, possibly infinite, possibly none.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import linalg, optimize, special

from reportgen.errors import NotComputableError
from reportgen.stats.algebra import Array, dual, project, residualize
from reportgen.stats.equation import Equation
from reportgen.stats.inference import (
    SINGULAR_COVARIANCE,
    quadratic_forms,
    t_critical,
    wald_critical,
    wald_p,
)
from reportgen.stats.published import TF_FACTORS

ConfidenceSet = list[tuple[float, float]]
WHOLE_LINE: ConfidenceSet = [(-np.inf, np.inf)]


def nonpositive_set(excess: Callable[[Array], Array], probes: Array) -> ConfidenceSet:
    """Where `excess` is at most zero, given ordered probes with at most one crossing between neighbours."""
    inside = excess(probes) <= 0
    ends = [-np.inf] if inside[0] else []
    for index in np.flatnonzero(inside[1:] != inside[:-1]):
        bracket = probes[index : index + 2]
        ends.append(optimize.brentq(lambda value: excess(np.array([value]))[0], *bracket, xtol=1e-14))
    if inside[-1]:
        ends.append(np.inf)
    return list(zip(ends[::2], ends[1::2], strict=True))


def probes_between(roots: Array) -> Array:
    """A point in each stretch that these roots mark off."""
    ends = np.unique(np.append(roots[np.isfinite(roots)].real, 0.0))
    middles = [(low + high) / 2 for low, high in pairwise(ends)]
    return np.array([2 * ends[0] - 1, *middles, 2 * ends[-1] + 1])


class RobustTests:
    """Anderson-Rubin and CLR tests of the coefficient on one endogenous regressor.

    Inside, a hypothesis is a distance t from the 2SLS estimate in units of its iid standard error.
    """

    def __init__(self, equation: Equation) -> None:
        basis, covariance = equation.instrument_basis, equation.covariance
        self.count = basis.shape[1]
        covariance.require_clusters(self.count)
        outcome, regressor = equation.partial((equation.outcome, *equation.endogenous)).T
        fitted = basis.T @ regressor
        self.centre = float(fitted @ (basis.T @ outcome) / (fitted @ fitted))
        residual = outcome - self.centre * regressor
        self.scale = float(np.linalg.norm(residual) / np.linalg.norm(fitted) / np.sqrt(equation.n))
        pair = np.column_stack([residual, regressor]) / np.linalg.norm(residual)
        # The covariance is formed in units in which both errors have the same length.
        self._stretch = np.linalg.norm(pair[:, 1])
        pair[:, 1] /= self._stretch
        self.moments = (basis.T @ pair).T
        scores = covariance.products(basis, residualize(pair, basis)) * covariance.correction(
            equation.moments
        )
        self.scores = scores.reshape(2, self.count, 2, self.count)
        self.df_resid = covariance.residual_df(equation.moments)
        self.iid = covariance.iid
        if np.isnan(self._anderson_rubin(np.zeros(1))[0]):
            raise NotComputableError(SINGULAR_COVARIANCE)

    def ar_p(self, values: Array) -> Array:
        return wald_p(self._anderson_rubin((values - self.centre) / self.scale), self.count, self.df_resid)

    def clr_p(self, values: Array) -> Array:
        return self._clr_p((values - self.centre) / self.scale)

    def ar_set(self, level: float) -> ConfidenceSet:
        return self._in_units(self._below(wald_critical(level, self.count, self.df_resid)))

    def clr_set(self, level: float) -> ConfidenceSet:
        """Moreira (2003) under iid, Kleibergen (2005) otherwise. With one instrument both are AR."""
        if self.count == 1:
            return self.ar_set(level)
        if self.iid:
            return self._in_units(self._moreira_set(level))
        # No closed form: scan the whole line on two scales, then solve for each end.
        spread = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 1003)[1:-1])
        probes = np.unique(np.concatenate([3 * spread, spread / (self.scale * self._stretch), [-1e12, 1e12]]))
        return self._in_units(nonpositive_set(lambda t: 1 - level - self._clr_p(t), probes))

    def _in_units(self, pieces: ConfidenceSet) -> ConfidenceSet:
        return [(self.centre + self.scale * low, self.centre + self.scale * high) for low, high in pieces]

    def _directions(self, distances: Array) -> tuple[Array, Array]:
        """The combination of the two variables that the hypothesis makes an error, and one across it."""
        angles = np.arctan(distances * self.scale * self._stretch)
        cos, sin = np.cos(angles), np.sin(angles)
        return np.column_stack([cos, -sin]), np.column_stack([sin, cos])

    def _block(self, first: Array, second: Array) -> Array:
        return np.asarray(np.einsum("ga,gb,aibj->gij", first, second, self.scores, optimize=len(first) > 50))

    def _anderson_rubin(self, distances: Array) -> Array:
        error, _ = self._directions(distances)
        return quadratic_forms(error @ self.moments, self._block(error, error))

    def _below(self, critical: float) -> ConfidenceSet:
        """Where AR ≤ critical. The ends solve det(critical · Ω − gg′) = 0, a quadratic eigenvalue problem."""
        blocks = critical * self.scores - np.einsum("ai,bj->aibj", self.moments, self.moments)
        blocks /= np.abs(blocks).max()
        eye, zero = np.eye(self.count), np.zeros((self.count, self.count))
        left = np.block([[zero, eye], [-blocks[0, :, 0], blocks[0, :, 1] + blocks[1, :, 0]]])
        top, bottom = linalg.eigvals(
            left, np.block([[eye, zero], [zero, blocks[1, :, 1]]]), homogeneous_eigvals=True
        )
        finite = np.abs(bottom) > 1e-14 * np.abs(top)
        probes = probes_between(top[finite] / bottom[finite] / (self.scale * self._stretch))
        return nonpositive_set(lambda t: np.nan_to_num(self._anderson_rubin(t), nan=1e300) - critical, probes)

    def _clr_p(self, distances: Array) -> Array:
        error, across = self._directions(distances)
        moment, variance = error @ self.moments, self._block(error, error)
        cross = self._block(across, error)
        inverse = np.linalg.pinv(variance, hermitian=True)
        weighted = np.einsum("gij,gj->gi", inverse, moment)
        signal = across @ self.moments - np.einsum("gij,gj->gi", cross, weighted)
        ar = np.sum(moment * weighted, axis=1)
        if self.count == 1:
            return wald_p(ar, 1, self.df_resid)
        score = np.sum(signal * weighted, axis=1) ** 2 / np.einsum("gi,gij,gj->g", signal, inverse, signal)
        rank = quadratic_forms(signal, self._block(across, across) - cross @ inverse @ cross.mT)
        if np.isnan(rank).any():
            raise NotComputableError(
                "The joint covariance of the reduced form and the first stage is singular, "
                "as happens with fewer than twice as many clusters as instruments."
            )
        root = np.sqrt((ar - rank) ** 2 + 4 * score * rank)
        ratio = np.where(rank > ar, 2 * score * rank / (root + np.abs(rank - ar)), (ar - rank + root) / 2)
        return self._conditional_p(ratio, rank)

    def _conditional_p(self, ratio: Array, rank: Array) -> Array:
        """Andrews, Moreira and Stock's (2007) integral, with F for χ² to allow for the estimated variance."""
        sines, weights = _sphere_quadrature(self.count)
        ratio, rank = np.maximum(ratio, 1e-300)[:, None], rank[:, None]
        bounds = ratio * (rank + ratio) / (ratio + rank * sines**2)
        return np.asarray(wald_p(bounds, self.count, self.df_resid) @ weights)

    def _moreira_set(self, level: float) -> ConfidenceSet:
        """Under iid the CLR p-value falls as AR rises (Mikusheva 2010), so the set is AR below a bound."""
        errors = self.scores[:, 0, :, 0]
        if np.linalg.cond(errors) > 1e12:
            raise NotComputableError("The reduced-form and first-stage errors are perfectly correlated.")
        least, most = linalg.eigvalsh(self.moments @ self.moments.T, errors)

        def surplus(ratio: float) -> float:
            return float(self._conditional_p(np.array([ratio]), np.array([most - ratio]))[0] - (1 - level))

        if surplus(most - least) >= 0:
            return WHOLE_LINE
        return self._below(least + optimize.brentq(surplus, 0, most - least, xtol=1e-12))


@cache
def _sphere_quadrature(count: int) -> tuple[Array, Array]:
    """Nodes and weights for one coordinate of a random direction, crowded where the integrand is steep."""
    nodes, weights = special.roots_legendre(64)
    unit = (nodes + 1) / 2
    angles = np.pi / 2 * unit**2
    weights = weights * unit * np.cos(angles) ** (count - 2)
    return np.sin(angles), weights / weights.sum()


def subvector_set(equation: Equation, column: int, level: float) -> ConfidenceSet:
    """The Anderson-Rubin set for one coefficient with other endogenous regressors profiled out.

    Valid under iid (Guggenberger, Kleibergen, Mavroeidis and Chen 2012). The column may be a control,
    which then instruments itself.
    """
    nuisance = tuple(other for other in equation.endogenous if other != column)
    if column in equation.controls:
        equation = equation.reclassified((column, *nuisance), (column, *equation.instruments))
    df, df_resid = len(equation.instruments) - len(nuisance), equation.n - equation.moments
    ratio = wald_critical(level, df, df_resid) / df_resid
    regressors, basis = equation.partial((column, *nuisance)), equation.instrument_basis
    outcome = equation.partial((equation.outcome,))[:, 0]
    coef = dual(project(regressors, basis)).T @ outcome
    variables = np.column_stack([outcome - regressors @ coef, regressors])
    lengths = np.linalg.norm(variables, axis=0)
    fitted = basis.T @ variables / lengths
    form = (1 + ratio) * fitted.T @ fitted - ratio * (variables / lengths).T @ (variables / lengths)
    if np.linalg.eigvalsh(form[2:, 2:])[0] <= 0:
        return WHOLE_LINE
    profiled = form[:2, :2] - form[:2, 2:] @ np.linalg.solve(form[2:, 2:], form[2:, :2])
    quadratic = np.array([profiled[1, 1], -2 * profiled[0, 1], profiled[0, 0]])
    pieces = nonpositive_set(lambda t: np.polyval(quadratic, t), probes_between(np.roots(quadratic)))
    unit = lengths[0] / lengths[1]
    return [(coef[0] + unit * low, coef[0] + unit * high) for low, high in pieces]


def tf_set(estimate: float, se: float, f: float, level: float, df_resid: int | None) -> ConfidenceSet:
    """Lee, McCrary, Moreira and Porter (2022): the usual interval, widened according to the first-stage F."""
    if level not in TF_FACTORS:
        raise NotComputableError("tF factors are published for the 95% and 99% levels only.")
    critical = wald_critical(level, 1)
    if f <= critical:
        return WHOLE_LINE
    grid, factors = np.array(TF_FACTORS[level]).T
    factor = np.interp(f, grid, factors)
    if f < grid[0]:
        # Below the table the factor grows as the inverse root of the distance to its pole.
        factor *= np.sqrt((grid[0] - critical) / (f - critical))
    margin = float(factor * t_critical(level, df_resid) * se)
    return [(estimate - margin, estimate + margin)]
