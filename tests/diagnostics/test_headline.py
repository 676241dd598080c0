"""Each check examines the estimate that the table of sections gives it, and says which."""

import pytest
from pytest import approx

from reportgen.sections import CHECKS
from tests.support import NO_DRAWS, SIMPLE, USUAL_CHECKS, assert_same_figures, fit, prose, run, simulated

MODEL = SIMPLE | {"instruments": ["z1", "z2", "z3"], "vcov": "robust"}
OPTIONS = NO_DRAWS | {"kls": {"plausible": [0, 0.4], "direct_effects": {"z1": [0, 0.1]}}}


@pytest.mark.parametrize(
    ("estimator", "key", "name"),
    [("liml", "liml", "LIML"), ({"fuller": 1}, "fuller", "Fuller(1)"), ("gmm", "gmm", "GMM")],
)
def test_a_figure_is_never_given_another_estimators_name(estimator, key, name):
    frame = simulated(1, strength=0.3)
    results, usual = run(MODEL | {"estimator": estimator}, frame, OPTIONS), fit(MODEL, frame, OPTIONS)
    model, text = results.models["main"], prose(results).replace("\u00a0", " ")
    for check in map(CHECKS.get, USUAL_CHECKS):
        assert model[check.name]["estimator"] == (key if check.about == "headline" else check.about)
    for section in ("mpb", "dwh", "rmin", "influence"):
        assert_same_figures(model[section], usual[section], ignore=["weak_instruments"])
    own = model["inference"]["alternatives"]
    assert own["robust"]["ci"] == approx(model[key]["ci"]["x"]) != usual["tsls"]["ci"]["x"]
    assert sum(own["iid"]["ci"]) / 2 == approx(model[key]["coef"]["x"])
    assert f"not for {name.partition('(')[0]}" in model["inference"]["jackknife"]["reason"]
    interval = "[{:#.3g}, {:#.3g}]".format(*model[key]["ci"]["x"]).replace("-", "−")
    for words in (f"against {interval} by {name}", f"against a conventional {name} interval of {interval}"):
        assert words in text
    assert (
        "in turn, the 2SLS coefficient" in text
        and f"This check is of 2SLS, not of the {name} estimate" in text
    )


def test_an_exactly_identified_liml_has_the_jackknife_of_2sls():
    exact = SIMPLE | {"instruments": ["z1"]}
    found = [fit(exact | {"estimator": key}, simulated(), NO_DRAWS)["inference"] for key in ("liml", "tsls")]
    assert_same_figures(*found, ignore=["estimator"])


def test_only_2sls_must_pass_the_critical_value_for_size():
    for estimator, has_size in (("tsls", True), ("liml", False)):
        thresholds = fit(MODEL | {"estimator": estimator}, simulated(), NO_DRAWS)["strength"]["thresholds"]
        assert thresholds["size"] == (22.3 if has_size else None)
