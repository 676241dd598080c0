"""Every branch of every verdict, on a study built so that the right answer is known.

Each case checks the stored verdict, its row on page one, and the reply drafted from it.
"""

# ruff: noqa: E501 - a case is easier to read on one line

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import reportgen
from benchmarks import studies
from reportgen import RecipeError
from reportgen.api import render_files
from reportgen.diagnostics import contamination, kls, robust_sets
from reportgen.report.markup import plain
from reportgen.report.sections import Writer
from reportgen.report.templates import Templates
from reportgen.report.verdict_words import verdict_word
from reportgen.report.view import View
from reportgen.results.compare import compare
from reportgen.results.store import encode
from reportgen.sections import CHECKS
from tests.support import NOT_FOR_A_JOURNAL, only, page, prose, visible


def made(design=studies.independent, seed=1, model=None, edit=None, truth=None, **options):
    """`edit` gives columns to replace; `truth` holds the arguments of `studies.study`."""
    study = studies.study(design(np.random.default_rng(seed), **options), **(truth or {}))
    frame = study.frame.assign(**(edit or {}))
    return replace(study, frame=frame, recipe=study.recipe | {"model": study.recipe["model"] | (model or {})})


def with_f(f, instruments=1, vcov="robust", **truth):
    """The first stage is rescaled so that its homoskedastic F is exactly `f`."""
    study = made(instruments=instruments, vcov=vcov, truth=truth)
    frame, names = study.frame, [f"z{number + 1}" for number in range(instruments)]

    def fitted(columns):
        regressors = frame[columns].assign(one=1.0).to_numpy()
        return regressors @ np.linalg.lstsq(regressors, frame.x)[0]

    signal, noise = fitted([*names, "w"]) - fitted(["w"]), frame.x - fitted([*names, "w"])
    now = signal @ signal / instruments / (noise @ noise / (len(frame) - instruments - 2))
    shift = (np.sqrt(f / now) - 1) * signal
    return replace(study, frame=frame.assign(x=frame.x + shift, y=frame.y + truth.get("effect", 0) * shift))


def with_reduced_form_t(study, t):
    """The effect is shifted so that the one instrument's homoskedastic t in the reduced form is about `t`."""
    frame = study.frame
    net = frame.y - frame.w - np.polyfit(frame.z1, frame.y - frame.w, 1)[0] * frame.z1
    return replace(study, frame=frame.assign(y=frame.w + net + t * net.std() / np.sqrt(len(net)) * frame.z1))


def contaminated(effect, **truth):
    """An exogenous control that is correlated with the instruments, and matters for the outcome."""
    draw = studies.independent(np.random.default_rng(0), rows=3_000)
    draw.noise[0] += 0.5 * draw.instruments.sum(axis=0)
    return studies.study(draw, effect, **truth)


def one_row(column, value):
    return {column: lambda f: f[column].where(f.index > 0, value)}


OLS = {"endogenous": [], "instruments": [], "controls": ["x", "w"]}
BOTH = {"endogenous": ["x", "x2"]}
EFFECT, INVALID = {"effect": 1.0}, {"direct": [0.5, -0.5]}
MANY_WEAK = {"effect": -0.19, "strength": 0.245, "endogeneity": 0.95}
SUSPECT = {"suspects": ["w"]}
# x has variance 0.49 + 0.09 + 1 and covariance 0.5 with the error.
TRUE_RHO = 0.5 / np.sqrt(1.58)


@dataclass
class Case:
    section: str
    verdict: str
    words: str
    study: studies.Study
    options: object = True
    also: tuple = ()

    def recipe(self):
        key = "contamination" if self.section == "mpb" else self.section
        sections = dict.fromkeys((self.section, *self.also), True) | {key: self.options}
        return self.study.recipe | {"diagnostics": only(**sections)}

    def run(self):
        return reportgen.run(self.recipe(), self.study.frame)


CASES = [
    Case("strength", "reassuring", "is strong", with_f(100)),
    Case("strength", "caution", "of moderate strength", with_f(11.75)),
    Case("strength", "caution", "for a test size of 10%", with_f(22, instruments=5)),
    Case("strength", "concern", "is weak", with_f(7)),
    Case("strength", "concern", "possibly very weak", with_f(3, instruments=2)),
    Case("strength", "reassuring", "are strong", with_f(100, 2, "iid")),
    Case("strength", "caution", "not clearly strong", with_f(9.5, 1, "iid")),
    Case("strength", "concern", "weak for their number", with_f(11.75, 30, "iid")),
    Case("strength", "reassuring", "all pass", made(model=BOTH)),
    Case("strength", "concern", "most lenient", made(model=BOTH, edit={"x2": lambda f: f.x + f.x2 - 0.5 * (f.z1 - f.z2)})),
    Case("strength", "info", "cannot be judged", made(studies.states, groups=3)),
    Case("robust_sets", "reassuring", "excludes zero, as", made(truth=EFFECT)),
    Case("robust_sets", "reassuring", "contains zero, as", made()),
    Case("robust_sets", "concern", "contains zero, although", with_reduced_form_t(with_f(10, endogeneity=0.95), 1.5)),
    Case("robust_sets", "concern", "the opposite sign", made(instruments=150, rows=5_000, vcov="iid", truth=MANY_WEAK)),
    Case("robust_sets", "caution", "is unbounded", with_f(0.5)),
    Case("robust_sets", "caution", "excludes zero, although", with_reduced_form_t(with_f(9, endogeneity=-0.5), 2.6)),
    Case("robust_sets", "caution", "speaks against", made(truth=INVALID)),
    Case("robust_sets", "info", "repeats the rejection", made(truth=INVALID), also=("overid",)),
    Case("robust_sets", "info", "all instrumented coefficients", made(model=BOTH)),
    Case("inference", "reassuring", "stays significant", made(truth=EFFECT)),
    Case("inference", "info", "rests on few effective clusters", made(studies.states, truth={"effect": 3.0})),
    Case("inference", "info", "presumes a strong first stage", with_f(3, 2)),
    Case("inference", "info", "no jackknife", made(studies.series)),
    Case(
        "inference", "caution", "jackknife standard error the coefficient is no longer",
        made(vcov="iid", model=OLS, truth={"endogeneity": 0}, edit=one_row("x", 60) | one_row("y", 60)),
    ),
    Case(
        "inference", "caution", "no longer significant under one of the other",
        made(studies.states, groups=12, model={"vcov": "robust"}, truth={"effect": 0.4}),
        {"alternatives": [{"cluster": "state"}]},
    ),
    Case("overid", "reassuring", "are not rejected.", made()),
    Case("overid", "concern", "point to different estimates", made(truth=INVALID)),
    Case("overid", "info", "may lack power", with_f(3, 2)),
    Case("overid", "info", "could hardly reject", made(studies.states, groups=12, instruments=8, truth={"direct": [3]})),
    Case("mpb", "reassuring", "No control is significantly correlated", made()),
    Case("mpb", "info", "needs a stronger first stage", with_f(3, 2)),
    Case("mpb", "info", "if not, the bias could exceed", contaminated(0.2)),
    Case("mpb", "reassuring", "would not reverse the sign", contaminated(-1.0, strength=3)),
    Case("mpb", "concern", "more than twice", contaminated(0.2), SUSPECT),
    Case("mpb", "caution", "larger than the estimate", contaminated(-0.5), SUSPECT),
    Case("mpb", "info", "name your suspects", made(model={"controls": ["C(w > 0)"]})),
    Case("dwh", "info", "is rejected for x, if the instruments are valid", made()),
    Case("dwh", "info", "is rejected for x, if", made(truth={"endogeneity": 0, "direct": [0.4, 0.4]})),
    Case("dwh", "info", "is not rejected", made(truth={"endogeneity": 0})),
    Case(
        "dwh", "concern", "which the model treats as a control",
        made(model={"controls": ["w", "x2"]}, edit={"x2": lambda f: f.x2 + f.error}), {"controls": ["x2"]},
    ),
    Case("kls", "info", "state a plausible range", made(truth=EFFECT)),
    Case("kls", "reassuring", "keeps its sign and significance", made(truth=EFFECT), {"plausible": [0.3, 0.5]}),
    Case("kls", "info", "cannot be ruled out", made(), {"plausible": [0.3, 0.5]}),
    Case("kls", "caution", "is unbounded", made(truth=EFFECT), {"plausible": [0, 1]}),
    Case("kls", "caution", "although the 2SLS estimate is not", with_f(0.3, effect=1.0), {"plausible": [0.3, 0.6]}),
    Case("kls", "caution", "but not its significance", made(model=OLS, truth={"endogeneity": 0, "effect": 0.3}), {"plausible": [0, 0.27]}),
    Case("kls", "concern", "the opposite sign", made(model=OLS), {"plausible": [0, TRUE_RHO + 0.2]}),
    Case("kls", "concern", "contradicts the 2SLS", made(truth=EFFECT), {"plausible": [-0.5, -0.3]}),
    Case("kls", "concern", "exclusion of the instruments is rejected", made(truth=EFFECT | INVALID), {"plausible": [0.3, 0.5]}),
    Case("rmin", "info", "does not rest on that test", made(truth={"endogeneity": 0.7})),
    Case("rmin", "info", "non-rejection", made(model=OLS, truth={"endogeneity": 0})),
    Case("rmin", "concern", "is fragile", made(model=OLS, truth={"endogeneity": 0}), {"hypotheses": ["x = 0"]}),
    Case("rmin", "concern", "is fragile", made(model=OLS, rows=5_000, truth={"endogeneity": 0.08})),
    Case("rmin", "caution", "neither fragile nor robust", made(model=OLS, truth={"endogeneity": 0.4})),
    Case("rmin", "reassuring", "is robust", made(model=OLS, truth=EFFECT)),
    Case("heteroskedasticity", "reassuring", "is not rejected", made(vcov="iid")),
    Case("heteroskedasticity", "caution", "drops that assumption", made(studies.high_leverage, model={"vcov": "iid"})),
    Case("heteroskedasticity", "caution", "drops that assumption", made(studies.skewed_weights, vcov="iid")),
    Case("heteroskedasticity", "info", "allow for that", made(studies.high_leverage)),
    Case("influence", "reassuring", "never changes the test", made(truth=EFFECT)),
    Case("influence", "caution", "moves the estimate by", made(vcov="iid", model=OLS, truth=EFFECT, edit=one_row("x", 15))),
    Case(
        "influence", "concern", "reverse the sign",
        made(vcov="iid", model=OLS, truth={"endogeneity": -0.2}, edit=one_row("x", 60) | one_row("y", 60)),
    ),
    Case("influence", "concern", "not identified at all", made(studies.treated_states, treated=1)),
]  # fmt: skip
CONCERNS = {
    "strength": "weak_instruments", "robust_sets": "weak_instruments", "overid": "exclusion_restriction",
    "mpb": "endogenous_controls", "dwh": "need_for_iv", "kls": "omitted_variables", "rmin": "omitted_variables",
    "influence": "influential_observations",
}  # fmt: skip


def first_page_rows(results):
    table = page(results).partition('id="table-summary"')[2].partition("</table>")[0]
    return [visible(f"<body>{row}") for row in re.findall(r"<tr.*?</tr>", table, re.DOTALL)][1:]


def reply(case, concern):
    Path("recipe.yaml").write_bytes(encode(case.recipe()))
    reviewer = {"name": "Referee", "comments": [{"comment": "Why?", "concern": concern}]}
    Path("letter.yaml").write_bytes(encode({"recipe": "recipe.yaml", "reviewers": [reviewer]}))
    return prose(reportgen.respond("letter.yaml", case.study.frame))


def name(case):
    return f"{case.section}-{case.verdict}-{case.words}"


@pytest.mark.parametrize("case", CASES, ids=name)
def test_the_verdict_and_its_row_on_page_one(case):
    results = case.run()
    assert results[f"{case.section}.verdict"] == case.verdict
    (row,) = (row for row in first_page_rows(results) if row.startswith(CHECKS[case.section].question))
    assert verdict_word(case.verdict) in row and case.words in row


ANSWERED = {(c.section, c.verdict): c for c in CASES[::-1] if c.section in CONCERNS and c.verdict != "info"}


# In these cases the caution leaves the paper's own test standing, so there is nothing to concede.
STANDING = {(section, "caution") for section in ("influence", "rmin", "kls", "strength")}


@pytest.mark.parametrize("case", ANSWERED.values(), ids=name)
def test_a_reply_concedes_what_the_verdict_holds_against_the_study(folder, case):
    conceded = case.verdict != "reassuring" and (case.section, case.verdict) not in STANDING
    assert ("We concede" in reply(case, CONCERNS[case.section])) == conceded


@pytest.mark.parametrize("case", [case for case in CASES if case.verdict in ("concern", "caution")], ids=name)
def test_a_journal_is_told_every_unwelcome_finding_without_its_grade(case):
    results = case.run()
    finding = plain(
        Writer(results.to_dict(), Templates()).brief(case.section, View(results.to_dict())).finding
    )
    text = prose(results, "journal")
    assert " ".join(finding.split()) in text and not re.search(NOT_FOR_A_JOURNAL, text)


@pytest.mark.parametrize("section", dict.fromkeys(case.section for case in CASES))
def test_a_rerun_reports_a_move_from_the_best_verdict_to_the_worst(section):
    by_verdict = {case.verdict: case for case in CASES[::-1] if case.section == section}
    best, worst = (
        by_verdict.get("reassuring", by_verdict.get("info")),
        by_verdict.get("concern", by_verdict.get("caution")),
    )
    found = compare(best.run().to_dict(), worst.run().to_dict())
    assert found["changed"]
    assert {"model": "main", "section": section, "old": best.verdict, "new": worst.verdict} in found[
        "verdicts"
    ]


@pytest.mark.parametrize("module", [contamination, kls, robust_sets])
def test_no_finding_is_without_a_case(module):
    section = {"contamination": "mpb"}.get(key := module.__name__.rpartition(".")[2], key)
    met = {case.run()[f"{section}.finding"] for case in CASES if case.section == section}
    assert met == set(module.VERDICTS)


def test_page_one_leads_with_the_preferred_set_and_with_what_needs_attention():
    study = made(studies.states, truth=EFFECT | {"direct": [1, -1]}, groups=100, spread=2)
    results = reportgen.run(study.recipe, study.frame)
    rows, text = first_page_rows(results), prose(results)
    assert "Concern" in rows[0] and sum("control" in row.partition("?")[0] for row in rows) == 1
    first_page = text.partition("Contents")[0]
    assert first_page.index("set that allows for weak instruments") < first_page.index(
        "conventional interval"
    )
    assert (
        "effective number of clusters is only" in first_page
        and "KLS union" not in page(results).partition("Contents")[0]
    )


def test_a_bootstrap_p_value_at_its_floor_is_a_bound():
    study = made(truth=EFFECT)
    quoted = {"after": {"dwh": "Quoted: {{ dwh.tests.x.p }} and {{ robust_sets.preferred.p }}."}}
    recipe = study.recipe | {"diagnostics": only(dwh={"draws": 99}, robust_sets=True), "report": quoted}
    text = prose(reportgen.run(recipe, study.frame))
    assert (
        "Bootstrap p ≤ 0.010" in text
        and "is rejected (p ≤ 0.001)" in text
        and "Quoted: ≤ 0.010 and ≤ 0.001." in text
    )


@pytest.mark.parametrize("vcov", ["iid", "robust"])
@pytest.mark.parametrize("effects", [{}, {"absorb": [], "controls": ["w", "C(unit)"]}])
def test_effects_that_use_half_the_sample_halve_the_overidentification_statistic(vcov, effects):
    study = made(studies.pairs, units=60, vcov=vcov, model=effects)
    section = reportgen.run(study.recipe | {"diagnostics": only(overid=True)}, study.frame)["overid"]
    assert section["adjusted"]["statistic"] == approx(section["statistic"] / 2)
    assert section["rejected"] == (section["adjusted"]["p"] < 0.05)


def test_controls_are_flagged_after_holm_and_categorical_ones_only_if_named():
    rng = np.random.default_rng(3)
    noise = {f"n{number}": rng.normal(size=600) for number in range(40)}
    study = made(
        edit=noise | {"kind": lambda f: np.digitize(f.z1 + f.z2, [-1, 0, 1])},
        model={"controls": [*noise, "C(kind)"]},
    )

    def section(options, **model):
        recipe = study.recipe | {
            "diagnostics": only(contamination=options),
            "model": study.recipe["model"] | model,
        }
        return reportgen.run(recipe, study.frame)["contamination"]

    plain = section(True)
    assert (
        any(plain["controls"][name]["p"] < 0.05 for name in noise) and plain["terms"]["C(kind)"]["p"] < 0.001
    )
    assert (plain["flagged"], section({"suspects": ["C(kind)"]})["flagged"]) == ([], ["C(kind)"])
    with pytest.raises(RecipeError, match=r"list C\(kind\) under `controls`"):
        section({"suspects": ["kind"]}, controls=["w"], absorb=["kind"])


def test_a_rare_category_neither_sets_the_kls_verdict_nor_matters_as_the_base():
    study = made(
        vcov="iid", truth={"effect": 0.35}, edit={"kind": lambda f: np.minimum(f.index // 2, 1 + f.index % 2)}
    )

    def results(base):
        model = study.recipe["model"] | {"controls": ["w", f"C(kind, base={base})"]}
        recipe = {"model": model, "diagnostics": only(kls={"plausible": [0.3, 0.5]})}
        return reportgen.run(recipe, study.frame)

    rare, common = results(0), results(1)
    assert rare["kls.union.x"] == approx(common["kls.union.x"])
    assert rare["kls.union.x.0"] < 0 < rare["kls.sandwich.union.0"] < 0.35 < rare["kls.sandwich.union.1"]
    assert rare["kls.verdict"] == common["kls.verdict"] == "reassuring"
    assert (
        "a rare dummy" in prose(rare) and b"x (sandwich)" in render_files(rare, "html")[0]["figures/kls.csv"]
    )


@pytest.mark.parametrize("order", [["firm", "year"], ["year", "firm"]])
def test_influence_looks_along_both_cluster_dimensions(order):
    only_one_year = {"z1": lambda f: f.z1 * (f.year == 3)}
    study = made(
        studies.two_way, edit=only_one_year, model={"instruments": ["z1"], "vcov": {"cluster": order}}
    )
    section = reportgen.run(study.recipe | {"diagnostics": only(influence=True)}, study.frame)["influence"]
    assert (section["verdict"], section["cluster"], section["unidentified_names"]) == (
        "concern",
        "year",
        ["3"],
    )
