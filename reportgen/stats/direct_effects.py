"""Plausibly exogenous instruments: the union of intervals of Conley, Hansen and Rossi (2012)."""

from copy import copy
from dataclasses import dataclass
from itertools import product

import numpy as np

from reportgen.stats.algebra import Array, Coordinates
from reportgen.stats.equation import Columns, Equation
from reportgen.stats.estimators.kclass import tsls_influence
from reportgen.stats.inference import t_critical


class DirectEffects:
    """Every 2SLS coefficient of y − Zγ, for any direct effects γ of the given instruments."""

    def __init__(self, equation: Equation, instruments: Columns, level: float) -> None:
        influence = tsls_influence(equation)
        targets = equation.vectors((equation.outcome, *instruments))
        self._coef = influence.T @ targets
        residuals = targets - equation.vectors(equation.regressors) @ self._coef
        correction, df_resid = equation.covariance.factor_and_df(equation.parameters)
        size = (targets.shape[1], influence.shape[1])
        parts = equation.covariance.parts(influence, residuals).reshape(-1, *size, *size)
        self._vcov = correction * equation.covariance.assemble(np.einsum("cakbk->ckab", parts))
        self._critical = t_critical(level, df_resid)

    def union(self, ranges: list[tuple[float, float]]) -> Array:
        """Each regressor's union over a box of direct effects; the extremes are at its corners."""
        mix = np.array([(1, *(-value for value in corner)) for corner in product(*ranges)])
        centre = self._coef @ mix.T
        margin = self._critical * np.sqrt(np.maximum(np.einsum("ga,kab,gb->kg", mix, self._vcov, mix), 0))
        return np.column_stack([(centre - margin).min(axis=1), (centre + margin).max(axis=1)])

    def turning_point(self, regressor: int, instrument: int) -> float | None:
        """The smallest direct effect of one instrument that changes the test of a zero coefficient."""
        pair = [0, 1 + instrument]
        vcov = self._vcov[regressor][np.ix_(pair, pair)]
        return DirectEffectPath(self._coef[regressor, pair], vcov, self._critical).turning_point()


@dataclass(frozen=True)
class DirectEffectPath:
    """One coefficient when y − γv is the outcome: γ is the direct effect of v, a mix of the instruments."""

    coef: Array
    """(2,): the coefficient with y, and with v, as the outcome. The second is the paper's A."""
    vcov: Array
    """(2, 2)."""
    critical: float

    def intervals(self, effects: Array) -> Array:
        """(effects, 3): the lower limit, the estimate and the upper limit."""
        mixes = np.column_stack([np.ones(len(effects)), -effects])
        variances = np.maximum(np.einsum("ga,ab,gb->g", mixes, self.vcov, mixes), 0)
        return np.asarray(
            (mixes @ self.coef)[:, None] + self.critical * np.outer(np.sqrt(variances), [-1, 0, 1])
        )

    def turning_point(self) -> float | None:
        """The smallest direct effect that changes the test of a zero coefficient."""
        form = np.outer(self.coef, self.coef) - self.critical**2 * self.vcov
        roots = np.roots([form[1, 1], -2 * form[0, 1], form[0, 0]])
        return min((float(root.real) for root in roots if root.imag == 0), key=abs, default=None)


def tsls_paths(equation: Equation, position: int, mixes: Coordinates, level: float) -> list[DirectEffectPath]:
    """For the 2SLS coefficient at this position, and each column v of `mixes`."""
    influence, targets = tsls_influence(equation), np.column_stack([equation.y, mixes])
    coef = influence.T @ targets
    residuals = targets - equation.vectors(equation.regressors) @ coef
    correction, df_resid = equation.covariance.factor_and_df(equation.parameters)
    parts = correction * equation.covariance.parts(influence[:, [position]], residuals)
    # On a copy, since a repair of these matrices is none of the model's own.
    assemble, critical = copy(equation.covariance).assemble, t_critical(level, df_resid)
    return [
        DirectEffectPath(coef[position, pair], assemble(parts[:, pair][:, :, pair]), critical)
        for pair in ([0, index] for index in range(1, targets.shape[1]))
    ]
