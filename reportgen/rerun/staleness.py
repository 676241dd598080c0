"""The alert for data that have stopped arriving. It is raised once, until new data come."""

from datetime import UTC, datetime
from itertools import takewhile

from reportgen.rerun.history import History
from reportgen.results.store import Json

SECONDS_IN_A_DAY = 86_400


def overdue(history: History) -> tuple[Json, str] | None:
    """If the data are older than the recipe allows: the first run that had them, and a sentence."""
    last = history.runs[-1]
    if (allowed := last.get("stale")) is None:
        return None
    *_, first = takewhile(lambda run: run["inputs"]["data"] == last["inputs"]["data"], reversed(history.runs))
    days = (datetime.now(UTC) - datetime.fromisoformat(first["time"])).total_seconds() / SECONDS_IN_A_DAY
    if days <= allowed:
        return None
    return first, (
        f"The data have not changed since the run of {first['time'][:10]}, {_days(days)} ago. "
        f"The recipe expects new data within {_days(allowed)}."
    )


def _days(count: float) -> str:
    text = f"{count:,.0f}" if count >= 100 else f"{count:.3g}"
    return f"{text} day{'s' * (text != '1')}"
