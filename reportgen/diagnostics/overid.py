"""Do the instruments agree with one another?"""

from reportgen.diagnostics.context import Context, Section
from reportgen.diagnostics.strength import maybe_weak
from reportgen.stats.estimators import overidentification


def run(context: Context, first_stage: Section) -> Section:
    weak = maybe_weak(context, first_stage)
    test = overidentification(context.equation)
    rejected = test.p < context.alpha
    return {
        **vars(test),
        "test": "sargan" if context.equation.covariance.iid else "hansen",
        "rejected": rejected,
        "weak_instruments": weak,
        "verdict": "concern" if rejected else "info" if weak else "reassuring",
    }
