"""UJIVE and leverage against their definitions, with N × N matrices."""

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import inv, pinv
from pytest import approx

from reportgen import DataError
from reportgen.stats.design import Rows, factor
from reportgen.stats.leverage import leverage
from tests.dense import Dense, projector
from tests.support import (
    DOUBLE,
    PANEL,
    SIMPLE,
    SPATIAL,
    assert_same_figures,
    fit,
    only,
    prose,
    run,
    simulated,
)

UJIVE = SIMPLE | {"instruments": ["z1", "z2", "z3"], "estimator": "ujive", "vcov": "robust", "small": False}
WEIGHTED = {"weights": {"column": "weight"}}
BY_FIRM = {"vcov": {"cluster": ["firm"]}}


@pytest.fixture(scope="module")
def frame():
    return simulated(firms=30, periods=6)


def by_definition(model, frame, units):
    dense = Dense(model, frame)
    dummies = [pd.get_dummies(frame[name]).to_numpy() * dense.root for name in model.get("absorb", ())]
    controls = np.hstack([dense.W, *dummies])
    M = np.eye(dense.n) - projector(np.hstack([dense.Z, controls]))
    H = np.eye(dense.n) - M - projector(controls)
    same = np.equal.outer(units, units)
    G = H - (H * same) @ pinv(M * same, 1e-9) @ M
    assert np.abs(G * same).max() < 1e-9  # No unit's errors enter its own instrument.
    P = G @ dense.Y
    bread = inv(P.T @ dense.Y)
    coef = bread @ P.T @ dense.y
    e = dense.y - dense.Y @ coef
    net = e - projector(controls) @ e
    scores = (P * net[:, None] + M @ dense.Y * (G.T @ e)[:, None]) @ bread.T
    on_controls = pinv(controls)[:2]
    scores = np.hstack([scores, on_controls.T * net[:, None] - scores @ (on_controls @ dense.Y).T])
    return [*coef, *on_controls @ e], np.sqrt(np.diag(scores.T @ dense.kernel @ scores))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        WEIGHTED,
        DOUBLE,
        {"absorb": ["firm"]},
        {"absorb": ["firm", "period", "region"], "drop_singletons": False} | WEIGHTED,
        BY_FIRM | WEIGHTED,
        BY_FIRM | {"absorb": ["firm", "period"]},
        {"vcov": {"cluster": ["region"]}, "absorb": ["period"]},
        {"vcov": {"hac": 2}},
    ],
    ids=str,
)
def test_estimates_and_standard_errors(frame, changes):
    model = UJIVE | changes
    by = (
        "firm"
        if "hac" in model["vcov"]
        else model["vcov"]["cluster"][0]
        if "cluster" in model["vcov"]
        else None
    )
    coef, se = by_definition(model, frame, frame[by].to_numpy() if by else np.arange(len(frame)))
    found = fit(model, frame, data=PANEL)["ujive"]
    assert list(found["coef"].values())[: len(coef)] == approx(coef)
    assert list(found["se"].values())[: len(se)] == approx(se)


def test_the_instrument_is_the_fit_without_each_row_less_that_on_the_controls(frame):
    dense = Dense(UJIVE, frame)
    instruments = dense.Z - projector(dense.W) @ dense.Z
    others = ~np.eye(dense.n, dtype=bool)
    p = np.array(
        [
            z @ (pinv(dense.ZW[rows]) @ dense.Y[rows, 0])[:3]
            for z, rows in zip(instruments, others, strict=True)
        ]
    )
    found = fit(UJIVE, frame)["ujive"]["coef"]
    assert found["x"] == approx(p @ dense.y / (p @ dense.Y[:, 0]))
    assert found["_cons"] == approx((pinv(dense.W) @ (dense.y - dense.Y[:, 0] * found["x"]))[-1])


def test_frequency_weights_repeat_rows(frame):
    weighted = fit(UJIVE | {"weights": {"column": "count", "kind": "frequency"}, "absorb": ["firm"]}, frame)
    repeated = fit(UJIVE | {"absorb": ["firm"]}, frame.loc[frame.index.repeat(frame["count"])])
    assert_same_figures(weighted["ujive"], repeated["ujive"])


@pytest.mark.parametrize("small", [False, True])
def test_a_judge_with_one_case_is_dropped_from_the_headline_and_passed_over_beside_it(frame, small):
    judged = frame.assign(judge=np.where(frame.index < 3, -1 - frame.index, frame.firm))
    model = UJIVE | {"instruments": ["C(judge)"], "small": small}
    headline, without = fit(model, judged), fit(model, judged[3:])
    assert headline["sample"]["losses"] == [{"cause": "leverage", "detail": None, "rows": 3}]
    assert_same_figures(headline["ujive"], without["ujive"])
    beside = run(model | {"estimator": "tsls"}, judged, only(many_instruments=True))
    assert beside["n"] == len(frame) and "leaves out three observations" in prose(beside)
    for key in ("coef", "se"):
        assert beside[f"ujive.{key}.x"] == approx(without["ujive"][key]["x"])


def test_it_stands_beside_2sls_from_five_instruments(frame):
    four = SIMPLE | {"instruments": ["z1", "z2", "z3", "z1:z2"]}
    few = run(four, frame, only(many_instruments=True))
    assert "ujive" not in few.models["main"] and "Many instruments" not in prose(few)
    assert fit(four | {"instruments": [*four["instruments"], "z1:z3"]}, frame)["ujive"]["status"] == "ok"


def test_other_covariances_keep_the_estimate(frame):
    found = fit(UJIVE | BY_FIRM, frame, only(inference=True))
    robust = found["inference"]["alternatives"]["robust"]
    _, se = by_definition(UJIVE, frame, frame.firm.to_numpy())
    assert robust["se"] == approx(se[0]) and np.mean(robust["ci"]) == approx(found["ujive"]["coef"]["x"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"vcov": {"cluster": ["firm", "region"]}}, "this covariance has none"),
        ({"vcov": {"dkraay": 1}}, "this covariance has none"),
        (BY_FIRM | {"instruments": ["C(firm)"], "controls": []}, "No cluster's first stage can be estimated"),
    ],
)
def test_it_is_refused_where_no_unit_can_be_left_out(frame, changes, words):
    with pytest.raises(DataError, match=words):
        fit(UJIVE | changes, frame, data=PANEL)


def test_spatial_errors_leave_out_squares_of_the_map(frame):
    assert (
        run(UJIVE | {"vcov": SPATIAL}, frame, only(many_instruments=True))["many_instruments.left_out"]
        == "cluster"
    )


def test_leverage_with_three_effects_and_weights(frame):
    effects = tuple(pd.factorize(frame[name])[0] for name in ("firm", "period", "region"))
    design = factor([frame.w1.to_numpy()], Rows(len(frame), frame.weight.to_numpy(), effects=effects))
    columns = np.column_stack([frame.w1, *(pd.get_dummies(codes) for codes in effects)])
    expected = np.diag(projector(columns * np.sqrt(frame[["weight"]].to_numpy())))
    assert leverage(design, design.coordinates / np.linalg.norm(design.coordinates)) == approx(expected)
