"""The four verdicts."""

from typing import Literal, get_args

Verdict = Literal["info", "reassuring", "caution", "concern"]


def worst(*verdicts: Verdict) -> Verdict:
    return max(verdicts, key=get_args(Verdict).index, default="info")
