"""How weak the instruments could be: the intervals of Ganics, Inoue and Rossi, and Stock-Yogo values.

`concentration` is per instrument; with several endogenous regressors it is the smallest eigenvalue of the
concentration matrix. All of this assumes homoskedastic, independent errors.

Section and equation numbers are those of González and others (2019), where the concentration is μ².
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy import optimize, special

from reportgen.stats.algebra import Array
from reportgen.stats.inference import wald_critical
from reportgen.stats.published import STOCK_YOGO_BIAS, STOCK_YOGO_SIZE
from reportgen.stats.strength_limit import limit_of

BIAS_THRESHOLDS = (0.05, 0.1, 0.2, 0.3)
SIZE_THRESHOLDS = (0.1, 0.15, 0.2, 0.25)

Interval = tuple[float, float]


@dataclass(frozen=True)
class Strength:
    """Intervals for μ², for the relative bias of 2SLS where it exists, and for the size distortion."""

    concentration: Interval
    bias: Interval | None
    size: Interval


@dataclass(frozen=True)
class CriticalValue:
    """One of Stock and Yogo's, and whether it is from their tables or computed here."""

    value: float
    published: bool


@lru_cache(maxsize=64)
def strength_intervals(f: float, instruments: int, endogenous: int = 1, level: float = 0.95) -> Strength:
    """From the iid first-stage F or, with several endogenous regressors, the Cragg-Donald F.

    With one, K₂F is χ²(K₂, noncentrality K₂μ²) (equation 9), which is inverted. With n, √(K₂μ²) lies within
    the root of the χ²(K₂n) critical value of √(K₂F) (section 2.2). Bias and size fall with μ², so their
    intervals are their values at its ends (equations 10 and 11).
    """
    root = np.sqrt(instruments * f)
    if endogenous == 1:
        ends = _symmetric_range(root, instruments, level)
    else:
        radius = np.sqrt(wald_critical(level, instruments * endogenous))
        ends = max(root - radius, 0), root + radius
    low, high = (float(end**2 / instruments) for end in ends)
    bias = None
    if bias_exists(instruments, endogenous):
        bias = relative_bias(high, instruments, endogenous), relative_bias(low, instruments, endogenous)
    least, most = (size_distortion(value, instruments, endogenous, level) for value in (high, low))
    return Strength((low, high), bias, (min(least, most), most))


def _symmetric_range(root: float, instruments: int, level: float) -> Interval:
    """Kent and Hainsworth's (1995) interval for the root of a χ² noncentrality."""
    central_critical = np.sqrt(wald_critical(level, instruments))
    if root > 1e3 * np.sqrt(instruments):
        margin = np.sqrt(wald_critical(level, 1))  # The noncentral χ is normal here, and slow to evaluate.
        return root - margin, root + margin

    def surplus(centre: float) -> float:
        distance = abs(root - centre)
        ends = np.array([max(centre - distance, 0), centre + distance])
        return float(np.diff(special.chndtr(ends**2, instruments, centre**2))[0] - level)

    low = 0.0 if root <= central_critical else optimize.brentq(surplus, 0, root)
    return low, optimize.brentq(surplus, root, root + central_critical + 1)


def bias_exists(instruments: int, endogenous: int) -> bool:
    """Whether there are instruments enough for the relative bias to be defined."""
    return instruments >= (2 if endogenous == 1 else endogenous + 2)


@lru_cache(maxsize=64)
def relative_bias(concentration: float, instruments: int, endogenous: int = 1) -> float:
    """The worst-case bias of 2SLS as a share of the bias of OLS.

    With one endogenous regressor it is ₁F₁(1; K₂/2; −K₂μ²/2). With more, Stock and Yogo's limit is simulated.
    """
    if endogenous == 1:
        return float(special.hyp1f1(1, instruments / 2, -instruments * concentration / 2))
    return limit_of(instruments, endogenous).relative_bias(concentration)


@lru_cache(maxsize=64)
def size_distortion(
    concentration: float, instruments: int, endogenous: int = 1, level: float = 0.95
) -> float:
    """The Wald test's rejection rate under perfect endogeneity, less its nominal size."""
    critical = wald_critical(level, endogenous)
    if concentration * instruments < 1e-10:
        return level
    if concentration > 1e5 * instruments:
        return 0.0
    if endogenous == 1:
        rate = _rejection_rate(np.sqrt(instruments * concentration), instruments, critical)
        return max(rate - (1 - level), 0.0)
    return float(
        np.clip(limit_of(instruments, endogenous).excess_rejections(concentration, critical), 0, level)
    )


def _rejection_rate(strength: float, instruments: int, critical: float) -> float:
    """P[(a(m+a) + q)² ((m+a)² + q) > c m²(m+a)²] for a ~ N(0, 1) and q ~ χ²(K₂ − 1).

    Given q this is a polynomial inequality in a, solved exactly; q is integrated over its quantiles.
    """
    if instruments == 1:
        q, weights = np.zeros(1), np.ones(1)
    else:
        nodes, weights = _quadrature()
        q = special.chdtri(instruments - 1, nodes)
    m, one = strength, np.ones(len(q))
    inner = np.column_stack([one, m * one, q])
    sextic = _multiply(_multiply(inner, inner), np.column_stack([one, 2 * m * one, m**2 + q]))
    sextic[:, 4:] -= critical * m**2 * np.array([1, 2 * m, m**2])
    companion = np.tile(np.eye(6, k=-1), (len(q), 1, 1))
    companion[:, 0] = -sextic[:, 1:]
    ends = np.pad(
        np.sort(np.linalg.eigvals(companion).real.clip(-10, 10)), ((0, 0), (1, 1)), constant_values=(-10, 10)
    )
    a, q = (ends[:, 1:] + ends[:, :-1]) / 2, q[:, None]
    rejects = (a * (m + a) + q) ** 2 * ((m + a) ** 2 + q) > critical * (m * (m + a)) ** 2
    return float(weights @ np.sum(rejects * np.diff(special.ndtr(ends)), axis=1))


@cache
def _quadrature() -> tuple[Array, Array]:
    nodes, weights = special.roots_legendre(200)
    return (nodes + 1) / 2, weights / 2


def _multiply(first: Array, second: Array) -> Array:
    product = np.zeros((len(first), first.shape[1] + second.shape[1] - 1))
    for power in range(second.shape[1]):
        product[:, power : power + first.shape[1]] += first * second[:, power, None]
    return product


def stock_yogo(instruments: int, endogenous: int = 1) -> dict[str, dict[float, CriticalValue]]:
    """5% critical values for the Cragg-Donald F: as printed where tabulated, computed elsewhere."""
    values: dict[str, dict[float, CriticalValue]] = {"bias": {}, "size": {}}
    for kind, thresholds, table in (
        ("bias", BIAS_THRESHOLDS, STOCK_YOGO_BIAS),
        ("size", SIZE_THRESHOLDS, STOCK_YOGO_SIZE),
    ):
        printed = table.get(endogenous, {}).get(instruments)
        if printed:
            values[kind] = {t: CriticalValue(v, True) for t, v in zip(thresholds, printed, strict=True)}
        elif kind == "size" or bias_exists(instruments, endogenous):
            values[kind] = {
                t: CriticalValue(computed_critical(kind, t, instruments, endogenous), False)
                for t in thresholds
            }
    return values


@cache
def computed_critical(kind: str, threshold: float, instruments: int, endogenous: int) -> float:
    """Stock and Yogo's 5% critical value, where `kind` is "bias" or "size".

    It is the 95% point of χ²(K₂, noncentrality K₂μ²)/K₂, at the μ² where that measure equals `threshold`.
    """
    measure: Callable[[float, int, int], float] = relative_bias if kind == "bias" else size_distortion
    target = threshold if kind == "bias" else threshold - 0.05
    root = optimize.brentq(
        lambda value: measure(value**2, instruments, endogenous) - target,
        0.05,
        6 + 2 * instruments**0.5,
        xtol=1e-3,
    )
    return float(special.chndtrix(0.95, instruments, instruments * root**2) / instruments)
