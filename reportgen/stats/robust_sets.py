"""The Anderson-Rubin, CLR and tF sets as other programs give them; `preferred.py` has the one that leads."""

from functools import cache

import numpy as np
from scipy import linalg, optimize, special

from reportgen.errors import NotComputableError
from reportgen.stats.algebra import Array, chunks, dual, project, residualize
from reportgen.stats.equation import Columns, Equation
from reportgen.stats.inference import (
    SINGULAR_COVARIANCE,
    quadratic_forms,
    t_critical,
    wald_critical,
    wald_p,
    well_conditioned,
)
from reportgen.stats.inversion import (
    WHOLE_LINE,
    ConfidenceSet,
    Hypotheses,
    MomentForm,
    nonpositive_set,
    probes_between,
)
from reportgen.stats.published import TF_FACTORS
from reportgen.stats.threads import joined


class RobustTests:
    """Anderson-Rubin and CLR tests of the coefficient on one endogenous regressor.

    AR is g′Ω⁻¹g, with g = Z̃′(y − xβ₀) and Ω its covariance from the residuals net of (W, Z). It is
    referred to K₂ times F(K₂, N − L), or F(K₂, G − 1) with clusters.
    """

    def __init__(self, equation: Equation) -> None:
        basis, covariance = equation.instrument_basis, equation.covariance
        self.count = basis.shape[1]
        covariance.require_clusters(self.count)
        self.line = Hypotheses(equation)
        scores = covariance.products(basis, residualize(self.line.pair, basis))
        scores *= covariance.correction(equation.first_stage_parameters)
        self.form = MomentForm(self.line.pair.T @ basis, scores.reshape(2, self.count, 2, self.count))
        self.df_resid = covariance.residual_df(equation.first_stage_parameters)
        self.iid = covariance.iid
        if np.isnan(self.form.at(self.line.errors(np.zeros(1)))[0]):
            raise NotComputableError(SINGULAR_COVARIANCE)
        self._precision = self._inverted()

    def ar_p(self, values: Array) -> Array:
        """(P,): the Anderson-Rubin p-value at each of P values β₀."""
        return wald_p(self.form.at(self.line.errors(self.line.distances(values))), self.count, self.df_resid)

    def clr_p(self, values: Array) -> Array:
        """(P,): the conditional likelihood ratio p-value at each of P values β₀."""
        return self._clr_p(self.line.distances(values))

    def ar_set(self, level: float) -> ConfidenceSet:
        """The values β₀ that the Anderson-Rubin test does not reject."""
        return self.line.below(self.form, wald_critical(level, self.count, self.df_resid))

    def clr_set(self, level: float) -> ConfidenceSet:
        """Moreira (2003) under iid, Kleibergen (2005) otherwise. With one instrument both are AR."""
        if self.count == 1:
            return self.ar_set(level)
        if self.iid:
            return self._moreira_set(level)
        # No closed form: scan the whole line, then solve for each end.
        return self.line.in_units(
            nonpositive_set(lambda t: 1 - level - self._clr_p(t), self.line.probes(1001))
        )

    def _clr_p(self, distances: Array) -> Array:
        """CLR = (AR − rk + √((AR − rk)² + 4·LM·rk))/2, given rk.

        The signal is the first-stage moments less their regression on g. rk is its Wald statistic, and LM is
        the part of AR along it.
        """
        errors = self.line.errors(distances)
        if self.count == 1:
            return wald_p(self.form.at(errors), 1, self.df_resid)
        statistics = self._by_regression if self._precision is None else self._by_precision
        ar, score, rank = self.form.in_batches(statistics, errors).T
        if np.isnan(rank).any():
            raise NotComputableError(
                "The joint covariance of the reduced form and the first stage is singular, "
                "as happens with fewer than twice as many clusters as instruments."
            )
        root = np.sqrt((ar - rank) ** 2 + 4 * score * rank)
        ratio = np.where(rank > ar, 2 * score * rank / (root + np.abs(rank - ar)), (ar - rank + root) / 2)
        return self._conditional_p(ratio, rank)

    def _by_regression(self, error: Array) -> Array:
        """(P, 3): AR, LM and rk, for any covariance."""
        across = error[:, ::-1] * [-1, 1]
        moment, cross = error @ self.form.moments, self.form.block(across, error)
        inverse = np.linalg.pinv(self.form.block(error, error), hermitian=True)
        weighted = np.einsum("gij,gj->gi", inverse, moment)
        signal = across @ self.form.moments - np.einsum("gij,gj->gi", cross, weighted)
        score = np.sum(signal * weighted, axis=1) ** 2 / np.einsum("gi,gij,gj->g", signal, inverse, signal)
        rank = quadratic_forms(signal, self.form.block(across, across) - cross @ inverse @ cross.mT)
        return np.column_stack([np.sum(moment * weighted, axis=1), score, rank])

    def _inverted(self) -> MomentForm | None:
        """Ω⁻¹g and Ω⁻¹ for the moments of both variables, if their joint Ω is far from singular."""
        joint = self.form.covariance.reshape(2 * self.count, -1)
        if not well_conditioned(joint):
            return None
        inverse = np.linalg.inv(joint)
        return MomentForm(
            (inverse @ self.form.moments.ravel()).reshape(2, -1), inverse.reshape(self.form.covariance.shape)
        )

    def _by_precision(self, error: Array) -> Array:
        """The same from two linear systems. The mixes are a rotation of the pair, so the `across` block of
        the joint Ω⁻¹ is the inverse of the signal's covariance."""
        assert self._precision is not None
        across, moment = error[:, ::-1] * [-1, 1], error @ self.form.moments
        weighted_signal = across @ self._precision.moments
        signal = np.linalg.solve(self._precision.block(across, across), weighted_signal[:, :, None])[:, :, 0]
        both = np.stack([moment, signal], axis=2)
        products = both.mT @ np.linalg.solve(self.form.block(error, error), both)
        rank = np.sum(signal * weighted_signal, axis=1)
        return np.column_stack([products[:, 0, 0], products[:, 0, 1] ** 2 / products[:, 1, 1], rank])

    def _conditional_p(self, ratio: Array, rank: Array) -> Array:
        """Andrews, Moreira and Stock's (2007) integral, with F for χ² to allow for the estimated variance."""
        sines, weights = _sphere_quadrature(self.count)
        ratio, rank = np.maximum(ratio, 1e-300)[:, None], rank[:, None]
        bounds = ratio * (rank + ratio) / (ratio + rank * sines**2)
        parts = chunks(len(bounds), len(sines), cells=20_000)
        return joined(lambda part: wald_p(bounds[part], self.count, self.df_resid) @ weights, parts)

    def _moreira_set(self, level: float) -> ConfidenceSet:
        """Under iid the CLR p-value falls as AR rises (Mikusheva 2010), so the set is AR below a bound."""
        errors = self.form.covariance[:, 0, :, 0]
        if np.linalg.cond(errors) > 1e12:
            raise NotComputableError("The reduced-form and first-stage errors are perfectly correlated.")
        least, most = linalg.eigvalsh(self.form.moments @ self.form.moments.T, errors)

        def surplus(ratio: float) -> float:
            return float(self._conditional_p(np.array([ratio]), np.array([most - ratio]))[0] - (1 - level))

        if surplus(most - least) >= 0:
            return WHOLE_LINE
        return self.line.below(self.form, least + optimize.brentq(surplus, 0, most - least, xtol=1e-12))


@cache
def _sphere_quadrature(count: int) -> tuple[Array, Array]:
    """Nodes and weights for one coordinate of a random direction, crowded where the integrand is steep."""
    nodes, weights = special.roots_legendre(64)
    unit = (nodes + 1) / 2
    angles = np.pi / 2 * unit**2
    weights = weights * unit * np.cos(angles) ** (count - 2)
    return np.sin(angles), weights / weights.sum()


def _with_nuisance(equation: Equation, column: int) -> tuple[Equation, Columns]:
    nuisance = tuple(other for other in equation.endogenous if other != column)
    if column in equation.controls:
        equation = equation.reclassified((column, *nuisance), (column, *equation.instruments))
    return equation, nuisance


def subvector_p(equation: Equation, column: int) -> float:
    """The test of a zero coefficient that `subvector_set` inverts: the least AR statistic over the others."""
    equation, nuisance = _with_nuisance(equation, column)
    weakest = equation.canonical((equation.outcome, *nuisance))[1][-1] ** 2
    df, df_resid = len(equation.instruments) - len(nuisance), equation.n - equation.first_stage_parameters
    return float(wald_p(df_resid * weakest / max(1 - weakest, 1e-300), df, df_resid))


def subvector_set(equation: Equation, column: int, level: float) -> ConfidenceSet:
    """The Anderson-Rubin set for one coefficient with other endogenous regressors profiled out.

    Valid under iid (Guggenberger, Kleibergen, Mavroeidis and Chen 2012). The column may be a control,
    which then instruments itself.
    """
    equation, nuisance = _with_nuisance(equation, column)
    df, df_resid = len(equation.instruments) - len(nuisance), equation.n - equation.first_stage_parameters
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
