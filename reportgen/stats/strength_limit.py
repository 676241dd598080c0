"""Stock and Yogo's (2005) weak-instrument limit of 2SLS with n endogenous regressors, by simulation.

With the signal λ, whose eigenvalues are all equal, and standard normal noise z, both (K₂, n), everything
follows from S = (λ + z)′(λ + z) and C = (λ + z)′z. The draws run along the last axis, so that each step of an
elimination is one operation on many of them.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from reportgen.stats.algebra import Array, chunks
from reportgen.stats.resampling import wishart_root
from reportgen.stats.threads import joined

LIMIT_DRAWS = 40_000


class Limit:
    """Fixed draws, which serve every concentration."""

    def __init__(self, instruments: int, endogenous: int) -> None:
        self._instruments, self._endogenous = instruments, endogenous
        rng = np.random.default_rng(2005)
        # Noise along the instruments that carry the signal, and the cross products of all the noise.
        loaded = rng.standard_normal((LIMIT_DRAWS, endogenous, endogenous))
        rest = wishart_root(rng, LIMIT_DRAWS, endogenous, instruments - endogenous)
        noise = loaded.mT @ loaded + rest.mT @ rest
        self._pieces = [
            np.moveaxis(np.array([loaded[part], noise[part]]), 1, -1).copy()
            for part in chunks(LIMIT_DRAWS, endogenous**2)
        ]
        self._at_infinity = np.sum(loaded[:, :, 0] ** 2, axis=1)

    def _mean(self, concentration: float, measure: Callable[[Array, Array, Array], Array]) -> float:
        """Of a measure of U, d and C, where S⁻¹ = U′diag(d)U."""
        strength, diagonal = np.sqrt(self._instruments * concentration), range(self._endogenous)

        def measured(piece: Array) -> Array:
            loaded, noise = strength * piece[0], piece[1]
            cross = loaded + noise
            signal = cross + loaded.swapaxes(0, 1)
            signal[diagonal, diagonal] += strength**2
            return measure(*_inverse_factors(signal), cross)

        return float(joined(measured, self._pieces).mean())

    def relative_bias(self, concentration: float) -> float:
        """The mean of tr(S⁻¹C)/n."""
        # Stein's identity gives the mean of the trace without the noise of its zero-mean part.
        if concentration * self._instruments > 20:
            trace = self._mean(
                concentration, lambda u, d, _: np.sum(np.einsum("ijg,ijg->ig", u, u) * d, axis=0)
            )
            return (self._instruments - self._endogenous - 1) * trace / self._endogenous

        def with_cross(u: Array, d: Array, cross: Array) -> Array:
            return np.asarray(np.einsum("ikg,ikg,ig->g", np.einsum("ijg,jkg->ikg", u, cross), u, d))

        return self._mean(concentration, with_cross) / self._endogenous

    def excess_rejections(self, concentration: float, critical: float) -> float:
        """How much more often the Wald test rejects under perfect endogeneity than with strong instruments.

        The same draws serve for both, as a control for simulation error.
        """

        def rejects(u: Array, d: Array, cross: Array) -> Array:
            error = np.einsum("ijg,ig->jg", u, d * np.einsum("ijg,jg->ig", u, cross[:, 0]))
            variance = 1 - 2 * error[0] + np.sum(error**2, axis=0)
            return np.asarray(np.sum(error * cross[:, 0], axis=0) > critical * variance)

        return self._mean(concentration, rejects) - float(np.mean(self._at_infinity > critical))


limit_of = lru_cache(maxsize=4)(Limit)


def _inverse_factors(matrices: Array) -> tuple[Array, Array]:
    """For positive definite S, (n, n, draws): the unit lower triangle U and the d with S⁻¹ = U′diag(d)U.

    The rows of U are the unit vectors, made orthogonal in turn in the inner product of S.
    """
    rows, weights = np.zeros_like(matrices), np.empty_like(matrices[0])
    for step in range(len(matrices)):
        earlier = rows[:step, :step]
        products = np.einsum("ijg,jg->ig", earlier, matrices[step, :step])
        shares = products * weights[:step]
        rows[step, :step], rows[step, step] = -np.einsum("ig,ijg->jg", shares, earlier), 1
        weights[step] = 1 / (matrices[step, step] - np.einsum("ig,ig->g", shares, products))
    return rows, weights
