"""A build in a few lines of plain text: the estimates, and the checks that need attention."""

from collections.abc import Iterator

from reportgen.report.findings import UNWELCOME, by_attention, summed_up
from reportgen.report.markup import plain
from reportgen.report.sections import Writer
from reportgen.report.templates import Templates
from reportgen.report.verdict_words import verdict_word
from reportgen.report.view import View
from reportgen.results.store import Json
from reportgen.results.types.model import focus_estimate
from reportgen.sections import TITLES

MOST_MODELS = 12


def digest(results: Json) -> list[str]:
    writer = Writer(results | {"report": results["report"] | {"audience": "authors"}}, Templates())
    models, lines = writer.models, list[str]()
    for view in models.views[:MOST_MODELS]:
        name = f"{models.number(view)} {models.heading(view)}. " * (len(models.views) > 1)
        lines += [name + _estimate(view), *(f"  {line}" for line in _attention(writer, view))]
    rest = models.views[MOST_MODELS:]
    troubled = [view for view in models.views if set(summed_up(view).values()) & set(UNWELCOME)]
    if rest:
        among = [view for view in troubled if view in rest]
        attention = f"; checks need attention in {models.numbers(among)}" if among else ""
        lines.append(f"The report has {len(rest):,} more{attention}.")
    return lines + ["No check has a concern or a caution."] * (not troubled)


def _estimate(view: View) -> str:
    found, numbers = focus_estimate(view.model), view.numbers
    text = f"{view.estimator()} coefficient on {view.text(found['term'])}: "
    text += f"{numbers.num(found['coef'], found['se'])} (s.e. {numbers.num(found['se'])})"
    text += f", N = {view.model['n']:,}"
    if preferred := view.preferred:
        return f"{text}; {view.level} weak-instrument set {numbers.pieces(preferred['set'])}"
    return text + f"; {view.level} interval {numbers.interval(found['ci'])}" * bool(found["ci"])


def _attention(writer: Writer, view: View) -> Iterator[str]:
    states = summed_up(view)
    for name in (name for name in by_attention(states) if states[name] in UNWELCOME):
        finding = plain(writer.brief(name, view).finding).replace("\u00a0", " ")
        yield f"{verdict_word(states[name])}, {TITLES[name].lower()}: {finding}"
