"""Does one cluster, or one row, drive the result?"""

import numpy as np

from reportgen.diagnostics.context import Context, Section
from reportgen.stats.influence import leave_one_out

NAMED = 5
HISTOGRAM_BINS = 40


def run(context: Context, _: Section) -> Section:
    sample, fit = context.sample, context.headline
    equation = context.equation.reclassified((), ()) if context.no_iv_reason else context.equation
    position = context.position(sample.focus)
    estimate, se, significant = fit.coef[position], fit.se[position], fit.p[position] < context.alpha
    left_out = leave_one_out(equation, sample.focus)
    coef, tested = left_out.coef[np.isfinite(left_out.coef)], left_out.coef[left_out.tested]
    changes = np.isfinite(left_out.p) & ((left_out.p < context.alpha) != significant)
    sign_changes, unidentified = int(np.sum(coef * estimate < 0)), len(left_out.coef) - len(coef)
    order = np.argsort(-np.round(np.abs(tested - estimate) / se, 9), kind="stable")
    named = list(dict.fromkeys([*order[:NAMED], *order[changes[order]][:1]]))
    reach = max(np.ptp(coef), 1e-6 * se) / 2
    counts, edges = np.histogram(
        coef, HISTOGRAM_BINS, (coef.min() + np.ptp(coef) / 2 + np.array([-1.01, 1.01]) * reach).tolist()
    )
    fatal = unidentified or (significant and sign_changes)
    return {
        "term": sample.names[sample.focus],
        "unit": "cluster" if equation.covariance.dependence.clusters else "row",
        "count": len(left_out.coef),
        "tested": len(left_out.tested),
        "unidentified": unidentified,
        "unidentified_names": [
            sample.unit_name(unit) for unit in np.flatnonzero(np.isnan(left_out.coef))[:NAMED]
        ],
        "exact": left_out.exact,
        "range": [coef.min(), coef.max()],
        "largest_shift": np.abs(coef - estimate).max() / se,
        "significant": significant,
        "sign_changes": sign_changes,
        "test_changes": int(changes.sum()),
        "most_influential": [
            {
                "name": sample.unit_name(left_out.tested[index]),
                "coef": tested[index],
                "se": left_out.se[index],
                "p": left_out.p[index],
                "shift": (tested[index] - estimate) / se,
            }
            for index in named
        ],
        "histogram": {"edges": edges, "counts": counts},
        "verdict": "concern"
        if fatal
        else "caution"
        if changes.any() or np.abs(coef - estimate).max() > se
        else "reassuring",
    }
