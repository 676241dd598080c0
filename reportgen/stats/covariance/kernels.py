"""Kernels that weigh the correlation of rows by their distance in time (Andrews 1991)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from reportgen.stats.algebra import Array, RowArray, chunks
from reportgen.stats.timeline import Timeline

# Up to this many lags, pairing rows lag by lag is quicker than a Fourier transform.
MOST_LAGS_PAIRED = 16
MOST_GRID_CELLS_PER_ROW = 50


@dataclass(frozen=True)
class Kernel:
    """Lag j has the weight k(j/b), where the bandwidth b is the recipe's lags plus one."""

    weight: Callable[[Array], Array]
    """k(x) for x > 0."""
    truncated: bool
    """Whether k is zero from 1 on."""
    pilot_exponent: float
    order: int
    constant: float
    """These three are e, q and c of Newey and West (1994), table 1."""


def _parzen(x: Array) -> Array:
    return np.asarray(np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3))


def _quadratic_spectral(x: Array) -> Array:
    angle = 6 * np.pi * x / 5
    return np.asarray(3 * (np.sin(angle) / angle - np.cos(angle)) / angle**2)


KERNELS = {
    "bartlett": Kernel(lambda x: 1 - x, True, 2 / 9, 1, 1.1447),
    "parzen": Kernel(_parzen, True, 4 / 25, 2, 2.6614),
    "qs": Kernel(_quadratic_spectral, False, 2 / 25, 2, 1.3221),
}


def lag_weights(kernel: Kernel, lags: float, timeline: Timeline) -> Array:
    """The weights of lags 1, 2, …, as far as the kernel and the timeline reach."""
    longest = int(np.ptp(timeline.periods))
    count = min(int(lags), longest) if kernel.truncated else longest
    return kernel.weight(np.arange(1, count + 1) / (lags + 1))


def smoothed(table: RowArray, timeline: Timeline, weights: Array) -> RowArray:
    """K · table, where Kᵢⱼ is the weight of the distance between rows i and j of one unit, and Kᵢᵢ is 1."""
    if len(weights) > MOST_LAGS_PAIRED and (grid := _Grid.of(timeline)):
        return grid.smoothed(table, weights)
    total = table.copy()
    for lag, weight in enumerate(weights, start=1):
        later, earlier = timeline.pairs(lag)
        total[later] += weight * table[earlier]
        total[earlier] += weight * table[later]
    return total


def lag_products(first: RowArray, second: RowArray, timeline: Timeline, lag: int) -> Array:
    """Σₜ firstₜ secondₜ₋ⱼ′ over the rows that have one `lag` periods before them."""
    later, earlier = timeline.pairs(lag)
    return np.asarray(first[later].T @ second[earlier])


def lagged_products(table: RowArray, timeline: Timeline, lags: int) -> Array:
    """(lags, m, m): `lag_products` of a table of m columns with itself, at the lags 1, 2, …."""
    if lags > MOST_LAGS_PAIRED and (grid := _Grid.of(timeline)):
        spectra = grid.spectra(table, lags)
        return np.stack([grid.by_lag(first * spectra.conj(), lags) for first in spectra], axis=1)
    found = [lag_products(table, table, timeline, lag) for lag in range(1, lags + 1)]
    return np.reshape(found, (lags, table.shape[1], table.shape[1]))


def autocovariances(table: RowArray, timeline: Timeline, lags: int) -> Array:
    """(lags, m): the diagonals of `lagged_products`."""
    if lags > MOST_LAGS_PAIRED and (grid := _Grid.of(timeline)):
        spectra = (grid.spectra(table[:, part], lags) for part in grid.batches(table.shape[1], lags))
        return np.hstack([grid.by_lag(each.real**2 + each.imag**2, lags) for each in spectra])
    pairs = map(timeline.pairs, range(1, lags + 1))
    found = [np.einsum("ij,ij->j", table[later], table[earlier]) for later, earlier in pairs]
    return np.reshape(found, (lags, table.shape[1]))


def newey_west_lags(scores: RowArray, timeline: Timeline, kernel: Kernel) -> float:
    """The bandwidth, less one, that Newey and West (1994) choose for one series of scores fₜ.

    With T periods, m = ⌊20 (T/100)^e⌋ and σⱼ = Σ fₜfₜ₋ⱼ, let r = 2 Σ j^q σⱼ / (σ₀ + 2 Σ σⱼ) over j = 1, …, m.
    The lags are min(m, c (r²T)^(1/(2q+1))), rounded down for a truncated kernel. The 20 is ivreg2's.
    """
    span = int(np.ptp(timeline.periods)) + 1
    most = int(20 * (span / 100) ** kernel.pilot_exponent)
    lags = np.arange(1, most + 1)
    products = np.array([lag_products(scores, scores, timeline, lag) for lag in lags.tolist()])
    total = scores @ scores + 2 * products.sum()
    # Scores sum to zero, so in a series no longer than m nothing but rounding is left of the total.
    if abs(total) <= 1e-9 * (scores @ scores):
        return min(most, span - 1)
    ratio = 2 * (lags**kernel.order @ products) / total
    chosen = min(most, float(kernel.constant * (ratio**2 * span) ** (1 / (2 * kernel.order + 1))))
    return int(chosen) if kernel.truncated else chosen


@dataclass(frozen=True)
class _Grid:
    """The rows laid out as units by periods, with zeros in the gaps, so that smoothing is a convolution."""

    units: Array
    periods: Array
    shape: tuple[int, int]

    @classmethod
    def of(cls, timeline: Timeline) -> "_Grid | None":
        units, periods = np.unique(timeline.units, return_inverse=True)[1], timeline.periods
        periods = periods - periods.min()
        shape = int(units.max()) + 1, int(periods.max()) + 1
        return cls(units, periods, shape) if np.prod(shape) <= MOST_GRID_CELLS_PER_ROW * len(units) else None

    def _length(self, lags: int) -> int:
        """With room enough that no lag wraps around."""
        return int(fft.next_fast_len(self.shape[1] + lags, real=True))

    def batches(self, columns: int, lags: int) -> Iterator[slice]:
        return chunks(columns, self.shape[0] * self._length(lags), cells=4_000_000)

    def spectra(self, table: RowArray, lags: int) -> Array:
        """(columns, units, frequencies)."""
        grid = np.zeros((table.shape[1], self.shape[0], self._length(lags)))
        grid[:, self.units, self.periods] = table.T
        return np.asarray(fft.rfft(grid))

    def by_lag(self, cross_spectra: Array, lags: int) -> Array:
        """(lags, columns): the products at each lag, summed over the units."""
        return np.asarray(fft.irfft(cross_spectra.sum(axis=1), self._length(lags))[:, 1 : lags + 1].T)

    def smoothed(self, table: RowArray, weights: Array) -> RowArray:
        lags = len(weights)
        window = np.zeros(self._length(lags))
        window[0], window[1 : lags + 1], window[: -lags - 1 : -1] = 1, weights, weights
        response, total = fft.rfft(window).real, np.empty_like(table)
        for part in self.batches(table.shape[1], lags):
            filtered = fft.irfft(self.spectra(table[:, part], lags) * response, len(window))
            total[:, part] = filtered[:, self.units, self.periods].T
        return total
