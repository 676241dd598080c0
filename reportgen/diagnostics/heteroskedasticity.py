"""Is the error variance constant, as an iid covariance assumes?"""

import numpy as np

from reportgen.diagnostics.context import Context, Section, attempt
from reportgen.errors import NotComputableError
from reportgen.stats.algebra import Array, orthonormal, project, residualize
from reportgen.stats.heteroskedasticity import heteroskedasticity_tests
from reportgen.stats.inference import holm


def run(context: Context, _: Section) -> Section:
    equation, instrumented = context.equation, not context.no_iv_reason
    basis = equation.exogenous_basis if instrumented else orthonormal(equation.vectors(equation.regressors))

    def tests(residual: Array, variable: Array) -> Section:
        return {
            "status": "ok",
            **vars(heteroskedasticity_tests(equation.design, residual, basis, project(variable, basis))),
        }

    structural = attempt(tests, context.headline.residual, equation.y)
    first_stage = {
        context.sample.names[column]: attempt(tests, residualize(variable, basis), variable)
        for column, variable in zip(equation.endogenous, equation.vectors(equation.endogenous).T, strict=True)
        if instrumented
    }
    done = [
        (name, entry) for name, entry in [(None, structural), *first_stage.items()] if entry["status"] == "ok"
    ]
    if not done:
        raise NotComputableError(structural["reason"])
    # Breusch and Pagan's own form needs normal errors, so it is shown but does not decide.
    adjusted = holm(np.array([entry[form].p for _, entry in done for form in ("koenker", "white")])).reshape(
        -1, 2
    )
    rejected = [name for (name, _), pair in zip(done, adjusted, strict=True) if pair.min() < context.alpha]
    return {
        "structural": structural,
        "first_stage": first_stage,
        "p": adjusted.min(),
        "structural_rejected": None in rejected,
        "first_stages_rejected": [name for name in rejected if name],
        "rejected": bool(rejected),
        "verdict": "info" if not equation.covariance.iid else "caution" if rejected else "reassuring",
    }
