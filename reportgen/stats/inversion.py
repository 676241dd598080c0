"""Turning a test of each value of one coefficient into the set of values that it does not reject.

A set is a list of (low, high) pieces, possibly infinite, possibly none. The tests here depend on the data
through K₂ moments that are linear in the hypothesised error y − xβ₀, so the moments of two variables, and
their covariance, serve every β₀.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg, optimize

from reportgen.stats.algebra import Array, Coordinates, chunks
from reportgen.stats.equation import Equation
from reportgen.stats.inference import quadratic_forms
from reportgen.stats.threads import joined

ConfidenceSet = list[tuple[float, float]]
WHOLE_LINE: ConfidenceSet = [(-np.inf, np.inf)]
FAR = 1e12


def holds_zero(pieces: ConfidenceSet) -> bool:
    """Whether zero is in the set."""
    return any(low <= 0 <= high for low, high in pieces)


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


@dataclass(frozen=True)
class MomentForm:
    """The statistic g′Ω⁻¹g for any mix of m variables; a stack of P mixes has the shape (P, m)."""

    moments: Array
    """(m, K₂): each variable's products with the instruments."""
    covariance: Array
    """(m, K₂, m, K₂)."""

    @property
    def count(self) -> int:
        """K₂."""
        return int(self.moments.shape[1])

    def block(self, first: Array, second: Array) -> Array:
        """(P, K₂, K₂): the covariance between the moments of two stacks of mixes."""
        pairs = (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)
        return np.asarray(pairs @ self._by_pair).reshape(len(first), self.count, self.count)

    @cached_property
    def _by_pair(self) -> Array:
        return self.covariance.transpose(0, 2, 1, 3).reshape(-1, self.count**2)

    def in_batches(self, work: Callable[[Array], Array], mixes: Array) -> Array:
        """`work` of P mixes, a few at a time, since each takes a (K₂, K₂) matrix."""
        return joined(lambda part: work(mixes[part]), chunks(len(mixes), self.count**2))

    def at(self, mixes: Array) -> Array:
        """(P,): the statistic of each mix; NaN where Ω is singular."""
        return self.in_batches(
            lambda some: quadratic_forms(some @ self.moments, self.block(some, some)), mixes
        )


class Hypotheses:
    """The values β₀ of the coefficient on one endogenous regressor.

    Inside, a value is a distance t from the 2SLS estimate in units of its iid standard error, and its error
    is a mix of `pair`: the 2SLS residual and the regressor, net of the controls and of unit length.
    """

    def __init__(self, equation: Equation) -> None:
        basis = equation.instrument_basis
        outcome, regressor = equation.partial((equation.outcome, *equation.endogenous)).T
        fitted = basis.T @ regressor
        self.centre = float(fitted @ (basis.T @ outcome) / (fitted @ fitted))
        pair = np.column_stack([outcome - self.centre * regressor, regressor])
        lengths = np.linalg.norm(pair, axis=0)
        self.n = equation.n
        self.pair: Coordinates = pair / lengths
        self.scale = float(lengths[0] / np.linalg.norm(fitted) / np.sqrt(equation.n))
        self._slope = self.scale * lengths[1] / lengths[0]

    def distances(self, values: Array) -> Array:
        """From values β₀ to distances t."""
        return (values - self.centre) / self.scale

    def in_units(self, pieces: ConfidenceSet) -> ConfidenceSet:
        """From a set of distances t to one of values β₀."""
        return [(self.centre + self.scale * low, self.centre + self.scale * high) for low, high in pieces]

    def errors(self, distances: Array) -> Array:
        """(P, 2): the mix of `pair` that is proportional to y − xβ₀, at each of P distances."""
        angles = np.arctan(distances * self._slope)
        return np.column_stack([np.cos(angles), -np.sin(angles)])

    def probes(self, count: int, width: float = 3.0) -> Array:
        """Distances over the whole line: crowded within `width` of the estimate, and spread by angle."""
        spread = np.tan(np.linspace(-np.pi / 2, np.pi / 2, count + 2)[1:-1])
        return np.unique(np.round(np.concatenate([width * spread, spread / self._slope, [-FAR, FAR]]), 12))

    def below(self, form: MomentForm, critical: float) -> ConfidenceSet:
        """The values at which the form is at most `critical`.

        The ends solve det(critical · Ω − gg′) = 0, a quadratic eigenvalue problem.
        """
        blocks = critical * form.covariance - np.einsum("ai,bj->aibj", form.moments, form.moments)
        blocks /= np.abs(blocks).max()
        eye, zero = np.eye(form.count), np.zeros((form.count, form.count))
        left = np.block([[zero, eye], [-blocks[0, :, 0], blocks[0, :, 1] + blocks[1, :, 0]]])
        top, bottom = linalg.eigvals(
            left, np.block([[eye, zero], [zero, blocks[1, :, 1]]]), homogeneous_eigvals=True
        )
        finite = np.abs(bottom) > 1e-14 * np.abs(top)
        probes = probes_between(top[finite] / bottom[finite] / self._slope)
        return self.in_units(
            nonpositive_set(lambda t: np.nan_to_num(form.at(self.errors(t)), nan=1e300) - critical, probes)
        )
