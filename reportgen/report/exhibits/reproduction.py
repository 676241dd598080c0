"""Published figures beside those computed here."""

from collections.abc import Iterator

from reportgen.report.document import Cell, Exhibit, Table
from reportgen.report.lineup import Lineup
from reportgen.report.markup import escape
from reportgen.report.numbers import fixed
from reportgen.report.view import View, header, row
from reportgen.results.store import Json


def reproduced(view: View, check: Json) -> str:
    """At the precision of the printed figure."""
    return view.numbers.num(None) if check["value"] is None else fixed(check["value"], check["decimals"])


def exhibits(view: View, models: Lineup) -> Iterator[Exhibit]:
    if not view.results["expect"]:
        return
    rows = [
        row(
            escape(check["label"] or check["figure"]),
            Cell(escape(check["source"] or "")),
            Cell(check["claimed"].replace("-", "−"), check["claimed"].replace(",", ""), "number"),
            Cell(reproduced(view, check), check["value"], "centred" if check["value"] is None else "number"),
            Cell("yes" if check["agrees"] else "**no**", kind="centred"),
        )
        for check in view.results["expect"]
    ]
    notes = "A figure agrees if it rounds to the published one at the precision printed."
    notes += "".join(
        f" {escape(c['label'] or c['figure'])}: {escape(c['reason'])}"
        for c in view.results["expect"]
        if c["reason"]
    )
    yield Table(
        "reproduction",
        "Published and reproduced figures",
        [header("Figure", "Source", "Published", "Reproduced", "Agrees")],
        rows,
        notes,
    )
