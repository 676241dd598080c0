"""Does a finding survive the number of outcomes that were tried?"""

from collections.abc import Mapping, Sequence

import numpy as np

from reportgen.results.types.common import Number
from reportgen.results.types.model import AdjustedTest, Model, focus_estimate
from reportgen.results.types.robust_sets import leading_set
from reportgen.stats.inference import benjamini_hochberg, holm


def adjust_across_outcomes(models: Mapping[str, Model], alpha: float) -> None:
    """Each model and its repeats for other outcomes are one family of tests."""
    families: dict[str, list[str]] = {}
    for name, model in models.items():
        if base := model["repeats"]:
            families.setdefault(base, [base]).append(name)
    for names in families.values():
        family = [models[name] for name in names]
        headline = _adjusted([focus_estimate(model)["p"] for model in family], alpha)
        robust = [found["p"] for model in family if (found := leading_set(model))]
        preferred = _adjusted(robust, alpha) if len(robust) == len(family) else [None] * len(family)
        for model, own, other in zip(family, headline, preferred, strict=True):
            model["across_outcomes"] = {"models": names, "headline": own, "preferred": other}


def _adjusted(p_values: Sequence[Number], alpha: float) -> list[AdjustedTest]:
    """Holm (1979), and Benjamini and Hochberg (1995). An outcome without a test still counts, as p = 1."""
    filled = np.array([1.0 if p is None else p for p in p_values])
    adjusted = holm(filled).tolist(), benjamini_hochberg(filled).tolist()
    return [
        {
            "p": p,
            "p_holm": None if p is None else strict,
            "p_fdr": None if p is None else lenient,
            "significant": p is not None and p <= alpha,
            "significant_holm": strict <= alpha,
            "significant_fdr": lenient <= alpha,
        }
        for p, strict, lenient in zip(p_values, *adjusted, strict=True)
    ]
