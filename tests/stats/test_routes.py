"""Where the size of a problem picks the route to a figure, every route gives what the definition does."""

import json
import threading

import numpy as np
import pytest
from pytest import approx

from reportgen.stats import groups, inference, robust_sets, threads
from reportgen.stats.covariance import clustered, independent, kernels
from reportgen.stats.covariance.kept import KeptProducts
from reportgen.stats.deletions import SamplesWithout
from reportgen.stats.design import Rows, factor
from reportgen.stats.groups import DrawnSums, Groups
from reportgen.stats.resampled_grams import ResampledGrams, ResampledSpreads
from reportgen.stats.strength_limit import _inverse_factors
from tests.support import DOUBLE, NO_DRAWS, PANEL, SIMPLE, assert_same_figures, fit, only, simulated


@pytest.mark.parametrize(
    "changes", [{"vcov": "robust"}, {"absorb": ["firm", "period"], "vcov": {"cluster": ["firm"]}}]
)
def test_the_number_of_threads_moves_no_bit(monkeypatch, changes):
    frame, found = simulated(firms=12_000, periods=5), []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        found.append(json.dumps(fit(SIMPLE | changes, frame, {"kls": True})))
    assert found[0] == found[1]


def test_pieces_run_on_other_threads_and_come_back_in_order(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)

    def work(piece):
        return sum(threads.each(abs, [piece, -piece])), threading.get_ident()

    with threads.own_threads():
        totals, workers = zip(*threads.each(work, range(50)), strict=True)
        with pytest.raises(ZeroDivisionError):
            list(threads.each(lambda piece: 1 / piece, [2, 1, 0, 3]))
    assert totals == tuple(range(0, 100, 2)) and threading.get_ident() not in workers


@pytest.mark.parametrize("keeps_grams", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (2, 11), (11, 2), (6, 9)])
def test_sums_by_group_with_repeated_rows_and_shares(monkeypatch, keeps_grams, shape):
    monkeypatch.setattr(Groups, "_keeps_grams", keeps_grams)
    rng = np.random.default_rng(0)
    basis, (right, left) = rng.normal(size=(60, 12)), (rng.normal(size=(12, count)) for count in shape)
    codes, members, shares = rng.integers(0, 7, 90), rng.integers(0, 60, 90), rng.uniform(size=90)
    rows, inside = basis[members], np.eye(7)[codes] * shares[:, None]
    found, expected = (
        Groups(basis, codes, members, shares),
        np.einsum("ig,ir,il->grl", inside, rows @ right, rows @ left),
    )
    assert found.sums(left, right) == approx(expected)
    own = np.einsum("ig,ir,il->grl", inside, rows @ left, rows @ left).reshape(7, -1)
    assert found.own_sums(left, np.array([-1, 0])) == approx(own[:, [-1, 0]])
    on_left, on_right = rng.normal(size=(5, 2, shape[1])), rng.normal(size=(5, shape[0]))
    for cost in (-1e9, 0, 1e9):
        monkeypatch.setattr(groups, "ELEMENTWISE_COST", cost)
        drawn = DrawnSums(found, left, right, 2).of(on_left, on_right)
        assert drawn == approx(np.einsum("grl,bml,br->bmg", expected, on_left, on_right))


def test_a_draw_is_solved_or_found_singular_as_its_eigenvalues_say():
    """The last column rests on the first row, so leaving that out nearly or wholly loses it."""
    rng = np.random.default_rng(0)
    counts, vectors = rng.integers(1, 4, (2, 40)).astype(float), rng.normal(size=(5, 2))
    counts[1, 0], outcomes = 0, []
    for rest in (0.1, 1e-3, 1e-5, 3e-6, 0):
        design = factor([*rng.normal(size=(3, 40)), np.eye(40)[0] + rest * rng.normal(size=40)], Rows(40))
        resampled = ResampledGrams(design, design.coordinates, Groups(design.basis, np.arange(40)))
        rows = design.basis @ np.linalg.qr(np.hstack([design.constant, design.coordinates])).Q
        grams = np.einsum("bi,ij,ik->bjk", counts, rows, rows)
        solved, singular = resampled.solve(counts, vectors)
        assert singular.tolist() == (np.linalg.eigvalsh(grams)[:, 0] < 1e-9).tolist()
        assert solved[~singular] == approx(
            np.linalg.solve(grams[~singular], vectors), rel=1e-5 if rest < 1e-3 else 1e-9
        )
        outcomes.append(bool(singular[1]))
    assert outcomes == [False, False, False, True, True]


def test_the_lengths_in_a_draw_are_those_of_its_rows_unless_it_loses_a_dummy():
    rng = np.random.default_rng(0)
    columns, counts = np.column_stack([rng.normal(size=40), np.arange(40) < 2]), rng.integers(1, 4, (20, 40))
    counts[10:, :2] = 0
    design = factor(list(columns.T), Rows(40))
    given = design, design.coordinates, Groups(design.basis, np.arange(40))
    spreads, singular = ResampledSpreads(*given), ResampledGrams(*given).singular(counts)
    assert spreads.sizes(counts, singular) == approx([*counts[:10].sum(axis=1), *[40] * 10])
    expected = np.array([np.sqrt(sum(drawn)) * np.repeat(columns, drawn, 0).std(0) for drawn in counts])
    expected[10:] = np.sqrt(40) * columns.std(0)
    assert spreads.lengths(counts, singular) == approx(expected)


@pytest.mark.parametrize(
    "changes",
    [
        {"vcov": "robust"},
        {"vcov": "robust", "controls": ["w1", "w2", "lone"]},
        {"vcov": "robust", "weights": {"column": "count", "kind": "frequency"}},
        {"vcov": {"cluster": ["firm"]}, "absorb": ["period"], "weights": {"column": "weight"}},
        DOUBLE | {"vcov": {"cluster": ["firm", "region"]}},
    ],
    ids=str,
)
def test_kept_products_give_what_a_pass_for_each_does(monkeypatch, changes):
    frame, answers, of = simulated().assign(lone=lambda f: f.index == 0), [], KeptProducts.of
    direct = fit(SIMPLE | changes, frame, NO_DRAWS)
    for module in (independent, clustered):
        monkeypatch.setattr(module, "LEAST_UNITS", 0)
    monkeypatch.setattr(KeptProducts, "of", lambda *given: answers.append(of(*given)) or answers[-1])
    assert_same_figures(fit(SIMPLE | changes, frame, NO_DRAWS), direct, rel=1e-9)
    assert sum(answer is not None for answer in answers) > 10


def test_kept_products_decline_other_errors_and_a_variance_that_cancels():
    scores = np.array([[1, 1, 0], [2, 2 + 1e-6, 1], [3, 3, -1]])
    kept, (first, second, third) = KeptProducts(np.eye(3, 1), (scores.T @ scores)[None]), np.eye(3)[..., None]
    assert kept.of(first + third, 2 * first).item() == approx(4 * (1 + 3**2 + 2**2))
    assert kept.of(first, first + 1e-9 * second) is None and kept.of(first - second, first) is None


@pytest.mark.parametrize("sizes", [[2, 5, 3, 1, 4, 6, 6, 3], [4, 20, 12, 9]], ids=["small", "large"])
def test_regressions_without_a_cluster_are_those_on_the_other_rows(sizes):
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    columns = np.column_stack([codes == 1, rng.normal(size=(len(codes), 7))])
    design = factor(list(columns.T), Rows(len(codes), intercept=False))
    without = SamplesWithout(design, Groups(design.basis, codes), np.arange(len(sizes)))
    basis = np.linalg.qr(design.coordinates[:, :5]).Q
    fitted = without.fitted(design.coordinates[:, 5:], basis)
    for unit, products in enumerate(without.products(fitted)):
        kept = columns[codes != unit]
        expected = kept[:, :5] @ np.linalg.lstsq(kept[:, :5], kept[:, 5:])[0]
        assert (design.basis @ fitted[unit])[codes != unit] == approx(expected, abs=1e-8)
        assert products == approx(expected.T @ expected)
    assert without.vanished(basis).tolist() == [unit == 1 for unit in range(len(sizes))]


@pytest.mark.parametrize("model", [SIMPLE, DOUBLE])
def test_solving_gives_what_eigenvalues_do(monkeypatch, model):
    model = model | {"instruments": ["z1", "z2", "z3", "C(region)"], "vcov": "robust"}
    options = only(robust_sets=True, overid=True, strength=model["endogenous"] == ["x"])
    solved = fit(model, simulated(), options)
    for module in (inference, robust_sets):
        monkeypatch.setattr(module, "well_conditioned", lambda matrices: False)
    assert_same_figures(fit(model, simulated(), options), solved, rel=1e-9)


@pytest.mark.parametrize("kind", ["ac", "hac"])
def test_fourier_transforms_give_what_pairing_rows_does(monkeypatch, kind):
    frame, data = simulated(firms=3, periods=60).sample(frac=0.8, random_state=0), PANEL
    transformed = fit(SIMPLE | {"vcov": {kind: 25}}, frame, NO_DRAWS, data=data)
    monkeypatch.setattr(kernels, "MOST_LAGS_PAIRED", 100)
    assert_same_figures(fit(SIMPLE | {"vcov": {kind: 25}}, frame, NO_DRAWS, data=data), transformed)


def test_eliminating_all_draws_at_once_inverts_each():
    roots = np.random.default_rng(0).normal(size=(20, 9, 6))
    rows, weights = _inverse_factors(np.moveaxis(roots.mT @ roots, 0, -1))
    assert np.einsum("kig,kg,kjg->gij", rows, weights, rows) == approx(np.linalg.inv(roots.mT @ roots))
