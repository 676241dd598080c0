"""Terms that are partialled out count like controls, and are shown like absorbed effects."""

import pytest
from pytest import approx

from reportgen import DataError, RecipeError
from tests.support import (
    DOUBLE,
    NO_DRAWS,
    PANEL,
    SIMPLE,
    assert_same_figures,
    fit,
    only,
    prose,
    run,
    simulated,
)

HIDDEN = ["w2", "C(period)", "C(count):weight"]


@pytest.mark.parametrize("vcov", ["iid", "robust", {"cluster": "firm"}, {"hac": 2}], ids=str)
@pytest.mark.parametrize("base", [SIMPLE, DOUBLE | {"weights": {"column": "weight"}, "absorb": ["region"]}])
def test_the_checks_of_the_headline_are_those_with_controls(base, vcov):
    model, frame = base | {"vcov": vcov, "controls": ["w1"]}, simulated()
    options = NO_DRAWS | {"dwh": {"draws": 19 * (vcov != "iid")}}
    hidden = fit(model | {"partial": HIDDEN}, frame, options, data=PANEL)
    shown = fit(model | {"controls": ["w1", *HIDDEN]}, frame, options, data=PANEL)
    assert list(hidden["tsls"]["coef"]) == [*base["endogenous"], "w1"]
    assert hidden["sample"]["parameters"] == shown["sample"]["parameters"]
    assert hidden["liml"]["ci"]["w1"] == approx(shown["liml"]["ci"]["w1"])
    for section in ("strength", "robust_sets", "inference", "overid", "dwh", "influence"):
        assert_same_figures(hidden[section], shown[section])
    assert hidden["mpb"]["controls"] == approx({"w1": shown["mpb"]["controls"]["w1"]})


def test_correlations_are_net_of_them_as_of_absorbed_effects():
    options = only(
        kls={"reset": True, "exclusion": ["z3"], "step": 0.2}, rmin={"draws": 19}, heteroskedasticity=True
    )
    hidden, absorbed = (
        fit(SIMPLE | keys, simulated(), options)
        for keys in ({"partial": ["C(period)"]}, {"absorb": ["period"]})
    )
    for section in ("kls", "rmin", "heteroskedasticity"):
        assert_same_figures(hidden[section], absorbed[section])


def test_they_are_named_once_and_never_printed():
    frame = simulated().assign(w2=lambda f: f.w2.where(f.firm > 0))
    results = run(SIMPLE | {"partial": ["w2", "C(region)"]}, frame, NO_DRAWS)
    text = prose(results)
    assert (
        results["n"] == 312 and "w1 and w2, and fixed effects for region" in text and "region = " not in text
    )


@pytest.mark.parametrize(
    ("partial", "options", "error", "words"),
    [
        (["x"], None, DataError, "also listed under `partial`"),
        (["z1", "I(2 * z2)"], None, DataError, "wiped out by the `partial` terms"),
        (["w2"], {"contamination": {"suspects": ["w2"]}}, RecipeError, "'w2' is partialled out"),
    ],
)
def test_what_cannot_be_partialled_out(partial, options, error, words):
    with pytest.raises(error) as refused:
        fit(SIMPLE | {"partial": partial}, simulated(), options)
    assert words in str(refused.value)


def test_without_an_intercept_the_order_of_categorical_terms_does_not_matter():
    terms = ["C(period):C(count)", "C(count)"]
    found = [
        fit(SIMPLE | {"controls": order, "intercept": False}, simulated()) for order in (terms, terms[::-1])
    ]
    absorbed = fit(SIMPLE | {"controls": [], "absorb": ["period:count"]}, simulated())
    assert [each["tsls"]["ci"]["x"] for each in found] == [approx(absorbed["tsls"]["ci"]["x"])] * 2
