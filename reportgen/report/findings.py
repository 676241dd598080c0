"""Which checks a reader is told of, and in what order. Draws no figure, so loads fast."""

from collections.abc import Mapping

from reportgen.report.view import View
from reportgen.results.store import verdicts
from reportgen.results.types.common import not_run, ok
from reportgen.results.types.model import check_of, why_absent
from reportgen.sections import CHECKS

ATTENTION = ("failed", "concern", "caution", "reassuring", "info", "skipped")
UNWELCOME = ATTENTION[:3]


def by_attention(states: Mapping[str, str]) -> list[str]:
    return sorted(states, key=lambda name: ATTENTION.index(states[name]))


def summed_up(view: View) -> dict[str, str]:
    """The verdicts, without those that another check's row stands for."""
    states = verdicts(view.model)
    for name, check in CHECKS.items():
        if (other := check.summed_up_by) and all(ok(check_of(view.model, each)) for each in (name, other)):
            del states[name]
    return states


def is_ruled_out(view: View, name: str) -> bool:
    """Whether a check is missing because of the data or the design, rather than not asked for."""
    found = check_of(view.model, name)
    # Stored results tell the two apart by the reason alone.
    unasked = ("Switched off", "The recipe", "The model has no ")
    return not_run(found) and not found["reason"].startswith(unasked) and why_absent(view.model, name) is None


def is_reported(view: View, name: str) -> bool:
    if view.journal:
        return ok(check_of(view.model, name)) or is_ruled_out(view, name)
    return why_absent(view.model, name) != "irrelevant"
