"""The k-class estimators: β = (X̃′X)⁻¹X̃′y with X̃ = X − κ M_Z X (Theil 1961).

X holds the regressors, and M_Z projects off all instruments. OLS has κ = 0 and 2SLS κ = 1.
"""

from dataclasses import replace

import numpy as np

from reportgen.errors import NotComputableError
from reportgen.stats.algebra import Coordinates, project
from reportgen.stats.equation import Equation
from reportgen.stats.estimators.fit import Fit, from_slopes


def ols(equation: Equation) -> Fit:
    """(X′X)⁻¹X′y."""
    influence = equation.regressor_dual
    return from_slopes(equation, influence.T @ equation.y, influence)


def on_instruments(equation: Equation, column: int) -> Fit:
    """OLS of one column on the instruments and then the controls: a first stage, or the reduced form.

    As in ivreg2, these carry the small-sample correction whatever `small` says.
    """
    regression = replace(equation, outcome=column, endogenous=equation.instruments, instruments=())
    influence = regression.regressor_dual
    return from_slopes(regression, influence.T @ regression.y, influence, always_small=True)


def tsls_influence(equation: Equation) -> Coordinates:
    """X̂(X̂′X̂)⁻¹ with X̂ = P_Z X, shaped (p, regressors)."""
    return equation.dual_with_controls(
        project(equation.vectors(equation.endogenous), equation.exogenous_basis)
    )


def tsls(equation: Equation) -> Fit:
    """(X̂′X̂)⁻¹X̂′y."""
    influence = tsls_influence(equation)
    return from_slopes(equation, influence.T @ equation.y, influence)


def liml_kappa(equation: Equation) -> float:
    """1/(1 − r²), where r is the least canonical correlation of (y, Y) with the instruments."""
    if equation.fits_perfectly:
        raise NotComputableError("The regressors fit the outcome perfectly.")
    if len(equation.instruments) == len(equation.endogenous):
        return 1.0
    weakest = equation.canonical((equation.outcome, *equation.endogenous))[1][-1]
    if weakest > 1 - 1e-12:
        raise NotComputableError("The instruments fit the outcome and the regressors perfectly.")
    return float(1 / (1 - weakest**2))


def liml(equation: Equation) -> Fit:
    """Anderson and Rubin (1949)."""
    return kclass(equation, liml_kappa(equation))


def fuller(equation: Equation, constant: float) -> Fit:
    """Fuller (1977): LIML's κ less `constant`/(N − L). L counts every absorbed level, nested or not."""
    left = equation.n - equation.first_stage_parameters - equation.covariance.nested_levels
    return kclass(equation, liml_kappa(equation) - constant / max(left, 1))


def kclass(equation: Equation, kappa: float) -> Fit:
    """The variance is σ²(X̃′X)⁻¹ under iid. Otherwise, as in ivreg2, that is the bread, around P_Z X."""
    # Work on an orthonormal basis of the regressors, so that their conditioning is not squared.
    basis = equation.regressor_basis
    back = basis.T @ equation.regressor_dual
    fitted = project(basis, equation.exogenous_basis)
    transformed = basis - kappa * (basis - fitted)
    if np.linalg.eigvalsh(transformed.T @ basis)[0] <= 0:
        raise NotComputableError(
            f"With κ = {kappa:.6g}, too large for these instruments, it has no variance."
        )
    bread = np.linalg.inv(transformed.T @ basis)
    coef = back.T @ bread @ (transformed.T @ equation.y)
    if equation.covariance.iid:
        influence = basis @ np.linalg.cholesky((bread + bread.T) / 2).T @ back
    else:
        influence = fitted @ bread @ back
    return replace(from_slopes(equation, coef, influence), kappa=kappa)
