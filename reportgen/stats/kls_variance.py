"""The two variances of kinky least squares, for errors of unit variance. Symbols are those of `kls.py`.

Both give (g, q, q): the covariance of Aβ(ρ) at g feasible points. They take ρ as (g, s), θ as (g, 1, 1), and
A as (q, k) contrasts of the standardized coefficients. With `diagonal` they give only the (g, q) variances,
which spares the square of q. Further,

    R   diag(ρ)
    Φ   ρρ′, with ρ zero for the regressors that are not suspects
    B   (q, s): the suspects' columns of AS⁻¹
    b   (g, q, 1): Bρ, the bias of OLS in each contrast
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reportgen.stats.algebra import Array, Coordinates, chunks
from reportgen.stats.covariance.base import Covariance
from reportgen.stats.threads import joined


@dataclass(frozen=True, eq=False)
class StandardizedOls:
    """The OLS regression on regressors of unit variance, from which KLS follows at every ρ."""

    covariance: Covariance
    regressors: Coordinates
    """X, (p, k)."""
    dual: Coordinates
    """XS⁻¹, (p, k)."""
    residual: Coordinates
    """u, (p,), scaled to unit variance."""
    suspects: list[int]
    """Their positions among the regressors."""

    @property
    def n(self) -> int:
        """N."""
        return self.covariance.design.n

    @cached_property
    def precision(self) -> Array:
        """S⁻¹, (k, k)."""
        return np.asarray(self.dual.T @ self.dual / self.n)

    @cached_property
    def ellipsoid(self) -> Array:
        """C, (s, s)."""
        return self.precision[np.ix_(self.suspects, self.suspects)]

    @cached_property
    def residual_basis(self) -> Coordinates:
        """(p, 1 + s): u and the suspects' columns of XS⁻¹. Times (√θ, ρ), it gives the KLS residual ε/σ."""
        return np.column_stack([self.residual, self.dual[:, self.suspects]])


def homoskedastic_variance(
    ols: StandardizedOls,
    rho: Array,
    theta: Array,
    contrasts: Array,
    regressor_kurtosis: float,
    error_kurtosis: Array,
    diagonal: bool,
) -> Array:
    """AS⁻¹ΘS⁻¹A′/N: Kiviet's (2020) variance, with κ_x a number and κ_ε of shape (g,).

        Θ = S − SR² − R²S + (Φ − SR²S⁻¹Φ − ΦS⁻¹R²S)/θ
            − (κ_ε − 1)/(4θ) · [R²Φ + ΦR² − (1 − 2ρ′RS⁻¹Rρ) Φ/θ]
            + (κ_x − 1)/4 · HR(S∘S)RH′                                 H = I + ΦS⁻¹/θ

    ∘ is the elementwise product. Each line is multiplied out, so that S never meets its own inverse.
    """
    on_suspects = contrasts[:, ols.suspects]
    bias_slopes = contrasts @ ols.precision[:, ols.suspects]  # B
    rho_column = rho[:, :, None]
    rho_squared = rho_column**2
    bias = bias_slopes @ rho_column  # b
    suspect_bias = ols.ellipsoid @ rho_column  # Cρ
    error_weight = (error_kurtosis[:, None, None] - 1) / (4 * theta)

    # Every term after the first is UV′ + VU′ for some U and V, (g, q, columns). These are those with V = b.
    with_bias = (bias / 2 - on_suspects @ (rho_squared * suspect_bias)) / theta - error_weight * (
        bias_slopes @ rho_column**3 - (0.5 - rho_squared.mT @ ols.ellipsoid @ rho_squared) * bias / theta
    )
    suspects = ols.regressors[:, ols.suspects]
    squared_correlations = (suspects.T @ suspects / ols.n) ** 2  # S∘S
    on_variances = (bias_slopes + bias @ suspect_bias.mT / theta) * rho_column.mT  # AS⁻¹HR
    total = (
        _symmetric(contrasts @ ols.precision, contrasts / 2, diagonal)
        - _symmetric(on_suspects * rho_squared.mT, bias_slopes, diagonal)
        + _symmetric(with_bias, bias, diagonal)
        + (regressor_kurtosis - 1)
        / 8
        * _symmetric(on_variances @ squared_correlations, on_variances, diagonal)
    )
    return np.asarray(total / ols.n)


def _symmetric(first: Array, second: Array, diagonal: bool) -> Array:
    """UV′ + VU′ for stacks of U and V, or its diagonal."""
    if diagonal:
        return np.asarray(2 * np.sum(first * second, axis=-1))
    product = first @ second.mT
    return np.asarray(product + product.mT)


class KlsSandwich:
    """The covariance of Σᵢ Aψᵢ under the model's dependence. This extension of Kiviet's variance is ours.

        ψᵢ = (S − Φ)⁻¹ [xᵢεᵢ − ρ ∘ (xᵢ² + εᵢ²)/2] / N

    By Sherman and Morrison, A(S − Φ)⁻¹ = (A + bρ′/θ)S⁻¹, and so N · Aψᵢ = AS⁻¹xᵢεᵢ + Btᵢ. With dᵢ for the
    suspects' entries of S⁻¹xᵢ, and xᵢ² for their squares,

        tᵢ = ρρ′dᵢεᵢ/θ − (I + ρρ′C/θ) R (xᵢ² + εᵢ²)/2

    Since ε is a mix of the residual basis, both terms are weighted sums of fixed products: each contrast's
    own, XS⁻¹A′ times that basis, and those that all share, the basis times itself and the squares. One pass
    over the data gives the covariance of these products, and each point needs only its weights.
    """

    def __init__(self, ols: StandardizedOls, contrasts: Array) -> None:
        self._ols, self._bias_slopes = ols, contrasts @ ols.precision[:, ols.suspects]
        suspects, q, s = ols.regressors[:, ols.suspects], len(contrasts), len(ols.suspects)
        right = np.column_stack([ols.residual_basis, suspects])
        parts = ols.covariance.sandwich.parts(np.hstack([right, ols.dual @ contrasts.T]), right)
        parts = parts / ols.n**2
        places = np.arange(parts.shape[1]).reshape(1 + 2 * s, -1)
        own = places[: 1 + s, 1 + 2 * s :]
        shared = np.append(places[: 1 + s, : 1 + s], np.diagonal(places)[1 + s :])
        self._own = parts[:, own[:, None, :, None], own[None, :, None, :]].reshape(len(parts), -1, q, q)
        self._cross = parts[:, shared[:, None], own.ravel()]
        self._shared = parts[:, shared[:, None], shared]

    def variance(self, rho: Array, theta: Array, diagonal: bool) -> Array:
        """With no small-sample factor."""
        if diagonal and len(self._own) > 1:
            # Negative eigenvalues are taken out of the whole matrix, which moves its diagonal too.
            batches = chunks(len(rho), self._own[0, 0].size)
            return joined(
                lambda at: np.einsum("gii->gi", self.variance(rho[at], theta[at], False)).copy(), batches
            )
        mix, slopes = np.column_stack([np.sqrt(theta[:, 0, 0]), rho]), self._bias_slopes
        weights = self._shared_weights(rho, theta, mix)
        own = np.einsum("pmii->pmi", self._own) if diagonal else self._own
        pairs = (mix[:, :, None] * mix[:, None, :]).reshape(len(rho), -1)
        parts = (pairs @ own.reshape(*own.shape[:2], -1)).reshape(len(own), len(rho), *own.shape[2:])
        flat, shape = weights.reshape(-1, weights.shape[2]), (len(own), *rho.shape)
        # The covariances of t with each contrast's own term, (parts, g, q, s), and with itself.
        cross = np.einsum("pgsjq,gj->pgqs", (flat @ self._cross).reshape(*shape, mix.shape[1], -1), mix)
        shared = (flat @ self._shared).reshape(*shape, -1) @ weights.mT
        parts += _symmetric(cross + slopes @ shared / 2, slopes, diagonal)
        return np.asarray(parts[0]) if diagonal else self._ols.covariance.assemble(parts)

    def _shared_weights(self, rho: Array, theta: Array, mix: Array) -> Array:
        """(g, s, (1 + s)² + s): t as a sum of the shared products, where ε is `mix` of the residual basis."""
        outer = rho[:, :, None] * rho[:, None, :] / theta
        on_squares = -(np.eye(rho.shape[1]) + outer @ self._ols.ellipsoid) * rho[:, None, :] / 2
        # What multiplies ε, as a mix of the residual basis: ε itself, and d, which is all of it but u.
        times_error = on_squares.sum(axis=2, keepdims=True) * mix[:, None, :]
        times_error[:, :, 1:] += outer
        on_basis = mix[:, None, :, None] * times_error[:, :, None, :]
        return np.concatenate([on_basis.reshape(*rho.shape, -1), on_squares], axis=2)
