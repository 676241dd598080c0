"""One pass over the rows in place of dozens.

Nearly every residual that a check multiplies by is a mix of the same few variables. The covariance of those
variables' products with the whole basis is taken once, and any other is a linear map of it.
"""

from dataclasses import dataclass

import numpy as np

from reportgen.stats.algebra import Array, Coordinates

# With fewer rows or clusters a pass costs nothing; with more products, this one costs more than it saves.
LEAST_UNITS = 10_000
MOST_PRODUCTS = 300
OUTSIDE = 1e-12
# A variance below this share of its terms has lost digits that a pass of its own would keep.
LEAST_SHARE_LEFT = 0.01


@dataclass(frozen=True, eq=False)
class KeptProducts:
    """`Covariance.product_parts` with the whole basis on the left and s variables on the right."""

    errors: Coordinates
    """(p, s), orthonormal."""
    parts: Array
    """(parts, s·p, s·p)."""

    def of(self, left: Coordinates, right: Coordinates) -> Array | None:
        """The parts for other variables; None unless `right` is a mix of `errors` and no digits cancel."""
        mix = self.errors.T @ right
        outside = np.linalg.norm(right - self.errors @ mix, axis=0)
        if np.any(outside > OUTSIDE * np.linalg.norm(right, axis=0)):
            return None
        weights = np.kron(mix, left)
        found = weights.T @ self.parts @ weights
        terms = np.einsum("kii->ki", self.parts) @ weights**2
        if np.any(np.einsum("kii->ki", found) < LEAST_SHARE_LEFT * terms):
            return None
        return np.asarray((found + found.mT) / 2)
