"""Are the instruments correlated with the controls, and how much bias could that carry?"""

from dataclasses import dataclass

import numpy as np

from reportgen.diagnostics.context import Context, OptionReader, Section, attempt
from reportgen.diagnostics.strength import maybe_weak
from reportgen.errors import NotComputableError
from reportgen.recipe.options import ContaminationOptions
from reportgen.stats.algebra import Array
from reportgen.stats.contamination import Contamination, contamination, maximum_possible_bias
from reportgen.stats.equation import Columns, Equation
from reportgen.stats.inference import holm, wald_p
from reportgen.verdicts import Verdict


@dataclass(frozen=True)
class Exposure:
    """How far each control could move one instrumented coefficient."""

    tests: Contamination
    statistic: Array
    p: Array
    mpb: Array
    flagged: Array

    def verdict(self, estimate: float) -> Verdict:
        largest = self.mpb[self.flagged].max(initial=0)
        return (
            "concern"
            if largest / 2 > abs(estimate)
            else "caution"
            if largest > abs(estimate)
            else "reassuring"
        )


def exposure(equation: Equation, column: int, alpha: float) -> Exposure:
    if not equation.controls:
        raise NotComputableError("The model has no controls.")
    tests = contamination(equation, column)
    statistic = (tests.difference / tests.se) ** 2
    p = wald_p(statistic, 1, tests.df_resid)
    return Exposure(tests, statistic, p, maximum_possible_bias(equation, column), p < alpha)


def read_options(reader: OptionReader, options: ContaminationOptions) -> dict[str, Columns]:
    controls = reader.sample.equation.controls
    groups = {
        name: [reader.columns("groups", text, controls, "control") for text in texts]
        for name, texts in options.groups.items()
    }
    return {
        name: tuple(dict.fromkeys(sum(found, ()))) for name, found in groups.items() if found and all(found)
    }


def run(context: Context, first_stage: Section, groups: dict[str, Columns]) -> Section:
    weak = maybe_weak(context, first_stage)
    equation, sample, column = context.equation, context.sample, context.instrumented
    found, names = exposure(equation, column, context.alpha), sample.named(equation.controls)
    adjusted = holm(np.nan_to_num(found.p, nan=1))

    def joint(columns: Columns) -> Section:
        test: Section = attempt(lambda: vars(found.tests.test([equation.controls.index(c) for c in columns])))
        return test

    terms = {
        name: cs
        for name, cs in sample.terms.items()
        if "C(" in name and cs and set(cs) <= set(equation.controls)
    }
    return {
        "term": sample.names[column],
        "joint": joint(equation.controls),
        "controls": {
            name: {
                "difference": found.tests.difference[index],
                "se": found.tests.se[index],
                "statistic": found.statistic[index],
                "p": found.p[index],
                "p_holm": adjusted[index],
                "mpb": found.mpb[index],
            }
            for index, name in enumerate(names)
        },
        "terms": {name: joint(columns) for name, columns in terms.items()},
        "groups": {name: joint(columns) for name, columns in groups.items()},
        "flagged": [name for name, flagged in zip(names, found.flagged, strict=True) if flagged],
        "df_resid": found.tests.df_resid,
        "extension": len(equation.endogenous) > 1,
        "weak_instruments": weak,
        "few_clusters": context.few_clusters_for(len(names)),
        "verdict": found.verdict(context.tsls.coef[context.position(column)]),
    }
