"""Does the conclusion survive inference that allows for weak instruments?"""

import numpy as np

from reportgen.diagnostics.context import Context, Section
from reportgen.errors import NotComputableError
from reportgen.stats.first_stage import instrument_test
from reportgen.stats.robust_sets import ConfidenceSet, RobustTests, subvector_set, tf_set
from reportgen.verdicts import Verdict

CURVE_POINTS = 241
VERDICTS: dict[str, Verdict] = {
    "empty": "concern", "sign": "concern", "lost": "concern", "unbounded": "caution", "gained": "caution",
    "mixed": "caution", "holds": "reassuring", "null": "reassuring", "joint_only": "info",
}  # fmt: skip


def run(context: Context, first_stage: Section) -> Section:
    context.require_iv()
    equation, sample = context.equation, context.sample
    section: Section = {
        "ar_test": instrument_test(equation, equation.partial((equation.outcome,))[:, 0]),
        "ar": None,
        "clr": None,
        "tf": None,
        "subvector": {},
        "unavailable": {},
        "few_clusters": context.few_clusters_for(len(equation.instruments)),
    }
    single = len(equation.endogenous) == 1
    if np.isnan(context.tsls.se[: len(equation.endogenous)]).any():
        raise NotComputableError("This covariance gives an instrumented coefficient no variance.")
    if equation.covariance.iid:
        wanted = [
            c
            for c in dict.fromkeys((*equation.endogenous, sample.focus))
            if not single or c in equation.controls
        ]
        section["subvector"] = {sample.names[c]: subvector_set(equation, c, context.level) for c in wanted}
    if single:
        _add_single_regressor_sets(section, context, first_stage)
    term = context.instrumented if single or not equation.covariance.iid else sample.focus
    pieces = section["ar"] if single else section["subvector"].get(sample.names[term])
    finding = "joint_only" if pieces is None else _finding(context, term, pieces)
    if finding == "holds" and any(_holds_zero(section[key] or []) for key in ("clr", "tf")):
        finding = "mixed"
    return section | {"term": sample.names[term], "finding": finding, "verdict": VERDICTS[finding]}


def _add_single_regressor_sets(section: Section, context: Context, first_stage: Section) -> None:
    tests, fit = RobustTests(context.equation), context.tsls
    section["ar"] = tests.ar_set(context.level)
    try:
        section["clr"] = tests.clr_set(context.level)
    except NotComputableError as error:
        section["unavailable"]["clr"] = str(error)
    try:
        if tests.count > 1:
            raise NotComputableError("tF is defined for a single instrument.")
        section["tf"] = tf_set(
            fit.coef[0], fit.se[0], first_stage["kleibergen_paap"], context.level, fit.df_resid
        )
    except NotComputableError as error:
        section["unavailable"]["tf"] = str(error)
    ends = [end for key in ("ar", "clr") for piece in section[key] or () for end in piece]
    marks = [
        *fit.intervals(context.level)[0],
        *(end for end in ends if abs(end - fit.coef[0]) < 15 * fit.se[0]),
    ]
    margin = 0.3 * np.ptp(marks)
    values = np.linspace(min(marks) - margin, max(marks) + margin, CURVE_POINTS)
    with_clr = section["clr"] is not None and tests.count > 1
    section["curve"] = {
        "value": values,
        "ar": tests.ar_p(values),
        "clr": tests.clr_p(values) if with_clr else None,
    }


def _holds_zero(pieces: ConfidenceSet) -> bool:
    return any(low <= 0 <= high for low, high in pieces)


def _finding(context: Context, column: int, pieces: ConfidenceSet) -> str:
    """How the Anderson-Rubin set compares with the 2SLS test of a zero coefficient."""
    position = context.position(column)
    significant = context.tsls.p[position] < context.alpha
    holds_zero = _holds_zero(pieces)
    if not pieces:
        return "empty"
    if significant and holds_zero:
        return "lost"
    if not np.isfinite(pieces).all():
        return "unbounded"
    if significant:
        return "holds" if np.all(np.sign(pieces) == np.sign(context.tsls.coef[position])) else "sign"
    return "null" if holds_zero else "gained"
