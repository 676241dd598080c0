"""The few statistics of an OLS regression on which r_min depends. Symbols are those of the package."""

from dataclasses import dataclass, replace

import numpy as np

from reportgen.stats.algebra import Array
from reportgen.stats.equation import Equation
from reportgen.stats.estimators.fit import Fit


@dataclass(frozen=True)
class OlsMoments:
    """b samples of one regression."""

    coef: Array
    """β̂, (b, k)."""
    vcov: Array
    """(b, m, m), of the coefficients that the hypothesis involves."""
    sd: Array
    """The diagonal of D, (b, k)."""
    sigma: Array
    """σ, (b,)."""
    precision: Array
    """The candidates' columns of S⁻¹, (b, k, candidates)."""
    candidates: list[int]
    """The positions of the regressors from which suspects may be chosen."""

    def pick(self, which: Array | slice) -> "OlsMoments":
        """Some of the samples."""
        return replace(
            self,
            coef=self.coef[which],
            vcov=self.vcov[which],
            sd=self.sd[which],
            sigma=self.sigma[which],
            precision=self.precision[which],
        )

    @property
    def coef_scale(self) -> Array:
        """The diagonal of σD⁻¹, (b, k), which turns standardized coefficients into the model's own."""
        return np.asarray(self.sigma[:, None] / self.sd)

    def coef_shift(self, suspects: list[int]) -> Array:
        """G, (b, k, s): how the coefficients move with t."""
        return np.asarray(-self._precision_columns(suspects) * self.coef_scale[:, :, None])

    def ellipsoid(self, suspects: list[int]) -> Array:
        """C, (b, s, s): correlations r are feasible when r′Cr < 1."""
        return self._precision_columns(suspects)[:, suspects]

    def _precision_columns(self, suspects: list[int]) -> Array:
        return self.precision[:, :, [self.candidates.index(suspect) for suspect in suspects]]


def sample_moments(equation: Equation, fit: Fit, involved: list[int], candidates: list[int]) -> OlsMoments:
    """Those of the data (b = 1), from its OLS fit and with the model's own covariance."""
    regressors = equation.vectors(equation.regressors)
    lengths = np.linalg.norm(regressors, axis=0)
    standardized_dual = equation.regressor_dual * lengths
    return OlsMoments(
        coef=fit.coef[None, : len(lengths)],
        vcov=fit.vcov[np.ix_(involved, involved)][None],
        sd=lengths[None] / np.sqrt(equation.n),
        sigma=np.array([np.linalg.norm(fit.residual) / np.sqrt(equation.n)]),
        precision=(standardized_dual.T @ standardized_dual[:, candidates])[None],
        candidates=candidates,
    )
