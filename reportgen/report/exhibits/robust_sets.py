"""Exhibits on inference that is robust to weak instruments."""

from collections.abc import Iterator

from matplotlib.axes import Axes

from reportgen.report.document import Cell, Exhibit, Figure, Table
from reportgen.report.markup import escape
from reportgen.report.plots import GREY, Panel, p_curves, panels
from reportgen.report.view import View, header, panel, row

SETS = {"ar": "Anderson–Rubin", "clr": "Conditional likelihood ratio", "tf": "*tF*"}


def exhibits(view: View) -> Iterator[Exhibit]:
    section, tsls = view.model["robust_sets"], view.model["tsls"]
    sets: dict[str, dict[str, list[list[float | None]]]] = {}
    if section["ar"] is not None:
        sets[section["term"]] = {
            title: section[key] for key, title in SETS.items() if section[key] is not None
        }
    sets |= {term: {"Subvector Anderson–Rubin": pieces} for term, pieces in section["subvector"].items()}
    rows = []
    for term, found in sets.items():
        rows.append(panel(f"Coefficient on {view.label(term)}", 3))
        for title, pieces in ({"2SLS Wald (needs strong instruments)": [tsls["ci"][term]]} | found).items():
            holds_zero = any(
                (low is None or low <= 0) and (high is None or high >= 0) for low, high in pieces
            )
            rows.append(
                row(title, view.set_cell(pieces), Cell("yes" if holds_zero else "no", kind="centred"))
            )
    if rows:
        test = section["ar_test"]
        notes = (
            f"{view.sample_note} The robust tests use *F* critical values with {test['df_resid']:,} "
            "denominator degrees of freedom."
        )
        notes += "".join(
            f" No {SETS[key]} set. {escape(reason)}"
            for key, reason in section["unavailable"].items()
            if key == "clr" or test["df"] == 1
        )
        yield Table(
            view.key("robust-sets"),
            "Confidence sets that allow for weak instruments",
            [header("", f"{view.level} set", "Contains zero")],
            rows,
            notes,
        )
    if curve := section.get("curve"):
        curves = {SETS[key]: curve[key] for key in ("ar", "clr") if curve[key]}

        def draw(axes: Axes) -> None:
            axes.axvspan(
                *tsls["ci"][section["term"]],
                color=GREY,
                alpha=0.2,
                linewidth=0,
                label=f"2SLS {view.level} interval",
            )
            p_curves(axes, curve["value"], curves, view.numbers.alpha)

        yield Figure(
            view.key("robust-sets"),
            f"Tests of each value of the coefficient on {view.label(section['term'])}",
            f"A set holds the values whose *p*-value lies above the dashed line at {view.alpha}. "
            "It may continue beyond the axis.",
            panels([Panel("", draw)], f"Coefficient on {view.text(section['term'])}", "p-value", legend=3),
            [["value", *curves], *map(list, zip(curve["value"], *curves.values(), strict=True))],
        )
