"""Shift-share inference from its definition, and the file of shares as an input."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import pinv
from pytest import approx
from scipy import stats

import reportgen
from reportgen import ReportgenError
from tests.dense import Dense, projector
from tests.support import cli, fit, only, prose, run, stored, write_recipe

MODEL = {
    "outcome": "y",
    "endogenous": ["x"],
    "instruments": ["z"],
    "controls": ["w"],
    "weights": {"column": "weight"},
    "vcov": "robust",
}
OPTIONS = {"path": "shares.csv", "keys": ["zone"], "cluster": "group"}
SHIFT_SHARE = only(shift_share=OPTIONS)


@pytest.fixture
def study(folder):
    """150 zones and 48 sectors, whose errors share sector shocks too."""
    rng = np.random.default_rng(1)
    shares = rng.dirichlet(np.full(48, 0.3), 150) * rng.uniform(0.3, 0.9, (150, 1))
    shocks, unseen = rng.normal(size=(2, 48))
    z, (w, u, v) = shares @ shocks, 0.1 * rng.normal(size=(3, 150))
    columns = {"z": z, "w": w, "x": z + u + v, "y": z + v + 2 * u + w + shares @ unseen}
    frame = pd.DataFrame(columns | {"zone": [f"z{i}" for i in range(150)], "weight": rng.uniform(1, 4, 150)})
    long = pd.DataFrame(
        {"zone": frame.zone.repeat(48), "sector": np.tile(range(48), 150), "share": shares.ravel()}
    )
    long = long.assign(group=long.sector // 2).sample(frac=1, random_state=0)
    long.to_csv("shares.csv", index=False)
    return frame, long, shares, shocks


def test_every_figure_from_its_definition(study):
    frame, _, shares, shocks = study
    found = fit(MODEL, frame, SHIFT_SHARE, data={"filter": 'zone != "z0"'})
    section, dense = found["shift_share"], Dense(MODEL, frame[1:])
    z, x, y = (each - projector(dense.W) @ each for each in (dense.Z[:, 0], dense.Y[:, 0], dense.y))
    exposure = shares[1:] * dense.root

    def spread(coef):
        scores = pinv(exposure) @ z * (exposure.T @ (y - coef * x))
        return np.linalg.norm(scores.reshape(24, 2).sum(axis=1))

    assert section["se"] == approx(spread(found["tsls"]["coef"]["x"]) / (z @ x))
    (ends,) = section["set"]
    assert [abs(z @ (y - end * x)) / spread(end) for end in ends] == approx([stats.norm.ppf(0.975)] * 2)
    totals = dense.weights @ shares[1:]
    assert section["effective_shocks"] == approx(1 / np.sum((totals / totals.sum()) ** 2))
    weights = shocks * (exposure.T @ x) / (z @ x)
    sector = np.argmax(np.abs(weights))
    alone = exposure[:, sector] @ y / (exposure[:, sector] @ x)
    assert next(iter(section["rotemberg"].items())) == (
        str(sector),
        approx({"weight": weights[sector], "estimate": alone}),
    )
    assert section["negative_weights"] == approx(weights[weights < 0].sum())


def test_people_within_zones_count_as_weights_do(study):
    frame = study[0].assign(weight=study[0].weight.round())
    people = frame.loc[frame.index.repeat(frame.weight)].assign(weight=1.0)
    assert fit(MODEL, people, SHIFT_SHARE)["shift_share"]["se"] == approx(
        fit(MODEL, frame, SHIFT_SHARE)["shift_share"]["se"]
    )


def test_a_collinear_sector_is_counted_and_a_zone_without_exposure_needs_no_row(study):
    frame, long, *_ = study
    twin = long[long.sector == 3].assign(sector=99)
    pd.concat([long, twin]).query("zone != 'z5'").to_csv("shares.csv", index=False)
    results = run(MODEL, frame.assign(z=frame.z.where(frame.zone != "z5", 0)), SHIFT_SHARE)
    assert "The shares of one sector are collinear" in prose(results)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda long: long[long.zone != "z7"], "no shares for zone = 'z7'"),
        (
            lambda long: long.assign(zone=long.zone.mask(long.share == long.share.max(), "zz")),
            "lack: zone = 'zz'",
        ),
        (lambda long: long.assign(zone="a" + long.zone), "No row of the sample has shares"),
        (lambda long: long[long.sector > 5], "is no sum of these shares times shocks"),
        (lambda long: pd.concat([long, long[:1]]), "Row 7201 of shares.csv repeats the zone and sector"),
        (lambda long: long.assign(share=long.share.shift()), "Row 1 of shares.csv has no 'share'"),
        (lambda long: long.assign(group=long.zone), "has more than one 'group'"),
        (
            lambda long: long.rename(columns={"share": "shares"}),
            "needs one column 'share'. Did you mean 'shares'",
        ),
    ],
)
def test_shares_that_do_not_fit_are_errors(study, damage, words):
    damage(study[1]).to_csv("shares.csv", index=False)
    with pytest.raises(ReportgenError, match=words):
        fit(MODEL, study[0], SHIFT_SHARE)


def test_shares_that_nearly_fit_say_so(study):
    study[1].assign(share=study[1].share.round(3)).to_csv("shares.csv", index=False)
    assert "variance unexplained, so these figures are approximate" in prose(
        run(MODEL, study[0], SHIFT_SHARE)
    )


def test_a_variant_with_another_instrument_is_skipped_and_no_shares_is_not_mentioned(study):
    variants = {"other": {"instruments": ["I(z ** 3)"]}}
    assert (
        "no sum of these shares"
        in run(MODEL, study[0], SHIFT_SHARE, variants=variants)["other.shift_share.reason"]
    )
    assert "hift-share" not in prose(run(MODEL, study[0], only(shift_share=True)))


def test_the_file_is_hashed_watched_and_withheld(study):
    study[0].to_csv("zones.csv", index=False)
    write_recipe(
        data={"path": "zones.csv"}, model=MODEL, diagnostics=SHIFT_SHARE, report={"formats": ["html"]}
    )

    def runs():
        assert cli("rerun", "recipe.yaml", "-o", "history").status in (0, 3)
        return len(list(Path("history/runs").iterdir()))

    assert runs() == runs() == 1
    (file,) = stored("history/latest")["provenance"]["shares"]
    assert file["sha256"] == hashlib.sha256(Path("shares.csv").read_bytes()).hexdigest()
    study[1].assign(group=study[1].sector).to_csv("shares.csv", index=False)
    assert "The shares checksum differs" in cli("verify", "recipe.yaml", "history/latest").out
    assert runs() == 2 and "The file of shares changed" in Path("history/latest/changes.html").read_text(
        "utf-8"
    )
    cli("build", "recipe.yaml", "--anonymous", "--replication")
    readme = Path("out/replication/README.md").read_text("utf-8")
    assert "7,200 shares" in readme and "shares.csv" not in readme + json.dumps(stored("out"))


def test_a_reply_gives_the_exposure_robust_figures(study):
    write_recipe(model=MODEL, diagnostics=SHIFT_SHARE)
    comments = [{"comment": "Shared shocks?", "concern": "shift-share"}]
    Path("letter.yaml").write_text(
        json.dumps({"recipe": "recipe.yaml", "reviewers": [{"name": "A", "comments": comments}]})
    )
    results = reportgen.respond("letter.yaml", study[0])
    assert f"standard error is then {results['shift_share.se']:#.3g}" in prose(
        results
    ) and "Rotemberg" in prose(results)
