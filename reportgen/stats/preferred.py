"""Anderson-Rubin tests that keep their size with unequal clusters, high leverage and persistent series.

The usual Wald form takes its variance from unrestricted residuals, and in those designs rejects a true value
far too often. Each test here asks whether e, a mix of the columns of `variables`, is orthogonal to Z̃. Both
are net of the controls, and `variables` holds m coordinate vectors. With s_g = Σ Z̃ᵢeᵢ over unit g, every
statistic is linear in the mix before it is squared, so one set of draws serves every hypothesis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft, optimize

from reportgen.errors import NotComputableError
from reportgen.stats.algebra import Array, Coordinates, chunks, residualize
from reportgen.stats.equation import Equation
from reportgen.stats.groups import Groups
from reportgen.stats.inference import pseudoinverses, wald_critical, wald_p
from reportgen.stats.inversion import ConfidenceSet, Hypotheses, MomentForm, nonpositive_set
from reportgen.stats.resampling import TIE, critical_rank, wild_weights
from reportgen.stats.threads import each, joined

PROBES = 61
UNDEFINED = 1e300


@dataclass(frozen=True)
class TabulatedTest:
    """A statistic that is χ²(K₂), or K₂ times F(K₂, df_resid)."""

    form: MomentForm
    df_resid: int | None = None

    def statistic(self, mixes: Array) -> Array:
        """(P,): on the χ² scale, for (P, m) mixes."""
        return self.form.at(mixes)

    def p(self, mixes: Array) -> Array:
        """(P,): the p-value of each mix."""
        return wald_p(self.statistic(mixes), self.form.count, self.df_resid)

    def accepted(self, line: Hypotheses, level: float) -> ConfidenceSet:
        """The values of the coefficient that the test does not reject."""
        return line.below(self.form, wald_critical(level, self.form.count, self.df_resid))


@dataclass(frozen=True)
class DrawnTest:
    """A statistic that is judged against its own draws."""

    forms: list[MomentForm]
    """The statistic is the least of these that exists."""
    drawn: Callable[[Array], Array]
    """From P mixes to their draws, shaped (P, draws)."""

    def statistic(self, mixes: Array) -> Array:
        """(P,): on the χ² scale, for (P, m) mixes."""
        return np.asarray(np.fmin.reduce([form.at(mixes) for form in self.forms]))

    def _observed(self, mixes: Array) -> Array:
        # Where its variance is singular a statistic does not exist, and rejects nothing.
        return np.asarray(np.nan_to_num(self.statistic(mixes)) / TIE)

    def p(self, mixes: Array) -> Array:
        """(P,): (1 + #{draws ≥ observed})/(draws + 1) for each mix."""
        drawn = self.drawn(mixes)
        return np.asarray(
            (1 + np.sum(drawn >= self._observed(mixes)[:, None], axis=1)) / (1 + drawn.shape[1])
        )

    def accepted(self, line: Hypotheses, level: float) -> ConfidenceSet:
        """The p-value moves in steps but the critical value is continuous, so the ends are its crossings."""

        def excess(distances: Array) -> Array:
            mixes = line.errors(distances)
            drawn = self.drawn(mixes)
            rank = critical_rank(level, drawn.shape[1]) - 1
            return np.asarray(np.sqrt(self._observed(mixes)) - np.sqrt(np.partition(drawn, rank)[:, rank]))

        probes = line.probes(PROBES, 3 * self._standard_error(line))
        # Instruments that disagree leave a narrow set around the least statistic.
        least = np.clip(np.argmin(self._observed(line.errors(probes))), 2, len(probes) - 3)
        best = optimize.minimize_scalar(
            lambda t: self._observed(line.errors(np.array([t])))[0], bounds=probes[[least - 1, least + 1]]
        )
        return line.in_units(
            nonpositive_set(excess, np.union1d(probes, [best.x, line.distances(np.zeros(1))[0]]))
        )

    def _standard_error(self, line: Hypotheses) -> float:
        """Roughly that of the estimate, as a distance."""
        direction = self.forms[0].moments[1] / np.linalg.norm(self.forms[0].moments[1])
        variance = max(direction @ form.covariance[0, :, 0] @ direction for form in self.forms)
        return float(np.sqrt(max(variance * line.n, 0.01)))


def _form(equation: Equation, variables: Coordinates, covariance: Array) -> MomentForm:
    moments = variables.T @ equation.instrument_basis
    return MomentForm(moments, covariance.reshape(moments.shape * 2))


def _shrinkage(equation: Equation, parameters: int) -> float:
    """How far fitting this many parameters makes the sum of squared scores understate their variance."""
    return equation.n / (equation.n - parameters)


def _observed_forms(
    equation: Equation, variables: Coordinates, errors: Coordinates, parameters: int
) -> list[MomentForm]:
    """The sample's statistic under its covariance and, if that is two-way, under each one-way part of it.

    A two-way variance is a difference, and can fall to nothing by chance; draws by one dimension never do.
    """
    covariance, basis = equation.covariance, equation.instrument_basis
    candidates = [covariance.products(basis, errors)]
    if len(covariance.clusters) == 2:
        candidates += [
            covariance.beyond_rounding(part, basis, errors) for part in covariance.parts(basis, errors)[:2]
        ]
    return [_form(equation, variables, one * _shrinkage(equation, parameters)) for one in candidates]


def _ranked(sums: Array) -> Array:
    """The units in order of their first variable's scores. Signs dealt in this order do not depend on how
    rows are sorted or clusters named."""
    return np.argsort(np.sum(sums[:, 0] ** 2, axis=1), kind="stable")


def score_test(equation: Equation, variables: Coordinates, parameters: int) -> TabulatedTest:
    """(Σs)′(Σss′)⁻¹(Σs) against χ²(K₂), for very many units. `parameters` were fitted across units."""
    scores = equation.covariance.products(equation.instrument_basis, variables)
    return TabulatedTest(_form(equation, variables, scores * _shrinkage(equation, parameters)))


def flipped_score_test(
    equation: Equation,
    variables: Coordinates,
    parameters: int,
    units: Groups,
    draws: int,
    rng: np.random.Generator,
) -> DrawnTest:
    """The same statistic against its values with the sign of each s_g flipped at random."""
    sums = units.sums(equation.instrument_basis, variables)
    flat = sums[_ranked(sums)].reshape(units.count, -1)
    own = _form(equation, variables, flat.T @ flat)
    totals = np.concatenate(
        [wild_weights(rng, part.stop - part.start, units.count) @ flat for part in chunks(draws, units.count)]
    ).reshape(draws, *sums.shape[1:])

    def drawn(mixes: Array) -> Array:
        inverses = pseudoinverses(own.block(mixes, mixes))
        moments = (np.einsum("a,bak->bk", mix, totals) for mix in mixes)
        return np.array(
            [np.sum(g @ inverse * g, axis=1) for g, inverse in zip(moments, inverses, strict=True)]
        )

    return DrawnTest(
        _observed_forms(equation, variables, variables, parameters), partial(own.in_batches, drawn)
    )


def wild_wald_test(
    equation: Equation,
    variables: Coordinates,
    absorbed: int,
    units: Groups,
    draws: int,
    rng: np.random.Generator,
) -> DrawnTest:
    """The wild restricted bootstrap of the Wald form (Davidson and MacKinnon 2010).

    A draw gives e a sign v_g in each unit and regresses it on (Z, W), whose orthonormal basis is B. Its
    moments are Σ v_g s_g, and its residuals have the unit scores v_g s_g − Z̃_g′B_g · B′(v∘e). Draws are not
    absorbed again, so the sample's own variance is corrected for the `absorbed` levels that cut across units.
    """
    basis, count = equation.instrument_basis, len(equation.instruments)
    exogenous = np.hstack([basis, equation.design.partialled_basis, equation.control_basis])
    error_sums = units.sums(exogenous, variables)
    order = _ranked(error_sums[:, :, :count])
    error_sums = error_sums[order]
    own_sums = error_sums[:, :, :count].transpose(1, 2, 0)
    basis_sums = units.sums(exogenous, basis)[order].transpose(2, 1, 0).reshape(exogenous.shape[1], -1)

    def moments_and_variances(signs: Array) -> tuple[Array, Array]:
        projected = (signs @ error_sums.reshape(units.count, -1)).reshape(len(signs), *error_sums.shape[1:])
        scores = own_sums * signs[:, None, None]
        scores -= (projected.reshape(-1, len(basis_sums)) @ basis_sums).reshape(scores.shape)
        scores = scores.reshape(len(signs), -1, units.count)
        return projected[:, :, :count], scores @ scores.mT

    signs = (wild_weights(rng, part.stop - part.start, units.count) for part in chunks(draws, own_sums.size))
    totals, variances = zip(*each(moments_and_variances, signs), strict=True)
    size = variables.shape[1]
    moments = np.concatenate(totals).transpose(2, 1, 0).copy()
    blocks = np.concatenate(variances).reshape(draws, size, count, size, count).transpose(2, 4, 1, 3, 0)
    blocks = blocks.reshape(count, count, size**2, draws).copy()

    def drawn(mixes: Array) -> Array:
        pairs = (mixes[:, :, None] * mixes[:, None, :]).reshape(len(mixes), -1)
        batches = chunks(len(mixes), draws * count**2)
        return joined(lambda part: _eliminated(mixes[part] @ moments, pairs[part] @ blocks), batches)

    return DrawnTest(_observed_forms(equation, variables, residualize(variables, basis), absorbed), drawn)


def _eliminated(moments: Array, variances: Array) -> Array:
    """g′V⁻¹g for very many small systems, whose own axes come first. Overwrites both."""
    total, floor = np.zeros(moments.shape[1:]), 1e-13 * np.trace(variances)
    singular = np.zeros(total.shape, dtype=bool)
    for step in range(len(moments)):
        singular |= variances[step, step] <= floor
        pivot = np.where(singular, np.inf, variances[step, step])
        total += moments[step] ** 2 / pivot
        for later in range(step + 1, len(moments)):
            share = variances[step, later] / pivot
            moments[later] -= share * moments[step]
            variances[later, later:] -= share * variances[step, later:]
    return np.where(singular, UNDEFINED, total)


def cosine_count(periods: int, instruments: int) -> int:
    """ν = ⌊0.4 T^(2/3)⌋, raised where that would leave the test under two degrees of freedom."""
    return max(int(0.4 * periods ** (2 / 3) + 1e-9), instruments + 1)


def cosine_test(equation: Equation, variables: Coordinates, periods: Array) -> TabulatedTest:
    """The equal-weighted cosine test of Lazarus, Lewis, Stock and Watson (2018).

    `periods` numbers each row's period from zero, without gaps. The scores, summed by period and projected
    on the first ν cosines, give ν independent draws of their long-run variance; so the Wald statistic times
    (ν − K₂ + 1)/(νK₂) is F(K₂, ν − K₂ + 1).
    """
    design, count, span = equation.design, len(equation.instruments), int(periods.max()) + 1
    cosines = cosine_count(span, count)
    if cosines >= span:
        raise NotComputableError(f"{span} periods are too few for a test with {count} instruments.")
    instruments, errors = design.basis @ equation.instrument_basis, design.basis @ variables
    scores = np.array([np.bincount(periods, error * z) for error in errors.T for z in instruments.T])
    projections = fft.dct(scores, norm="ortho")[:, 1 : cosines + 1]
    df_resid = cosines - count + 1
    return TabulatedTest(_form(equation, variables, span * projections @ projections.T / df_resid), df_resid)
