"""The optional exhibits of kinky least squares."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from reportgen.report.document import Exhibit, Figure
from reportgen.report.exhibits import kls
from reportgen.report.exhibits.estimates import fits_tables
from reportgen.report.markup import plain
from reportgen.report.plots import BLUE, GREY, INK, ORANGE, Panel, padded, panels, series
from reportgen.report.view import View, ok
from reportgen.results.store import Json

RCR_LIMIT = 5
SPECIFICATION_TITLES = {
    "reset": "RESET",
    "heteroskedasticity": "Heteroskedasticity",
    "heteroskedasticity_minimum": "Heteroskedasticity, least individual p",
    "durbin": "Serial correlation",
}


def exhibits(view: View) -> Iterator[Exhibit]:
    """The main exhibits, then those that the recipe asked for."""
    yield from kls.exhibits(view)
    section = view.model["kls"]
    if tables := section.get("at"):
        columns = [(f"ρ = {view.numbers.rho(table['rho'])}", table) for table in tables]
        yield from fits_tables(
            view,
            "kls-at",
            "KLS estimates at chosen correlations",
            columns,
            f"{view.inference_note} n/a: the correlation is not feasible.",
        )
    if curves := {
        view.formula(text): test["p"] for text, test in section.get("hypotheses", {}).items() if ok(test)
    }:
        yield kls.curves_figure(
            view, "kls-hypotheses", "KLS tests of linear hypotheses", section["grid"], kls.in_panels(curves)
        )
    if added := section.get("added"):
        tests = {view.text(text): test for text, test in added["terms"].items()} | (
            {"All of them": added["joint"]} if added["joint"] else {}
        )
        yield from kls.exclusion_exhibits(view, "kls-added", "further terms", tests)
    if groups := _specification_curves(view, section.get("specification")):
        yield kls.curves_figure(
            view, "kls-specification", "KLS specification tests", section["specification"]["grid"], groups
        )
    if section["rcr_shown"] and ok(section["rcr"]):
        yield _relative_correlations(view, section)
    if slices := section.get("slices"):
        bands: dict[str, tuple[str | None, Any, Any]] = {
            f"{view.text(term)}, with {_held(view, part['fixed'])}": (
                term,
                part["coef"][term],
                part["se"][term],
            )
            for part in slices
            for term in section["shown"]
        }
        yield kls.bands_figure(view, "kls-slices", "KLS estimates with other correlations held fixed", bands)
    if ok(section.get("surface")):
        yield _surface(view, section["surface"])


def _held(view: View, fixed: Json) -> str:
    return ", ".join(f"ρ({view.text(name)}) = {view.numbers.rho(value)}" for name, value in fixed.items())


def specification_name(view: View, test: Json) -> tuple[str, str]:
    """The panel and the curve that a specification test belongs to."""
    against = {"fitted": "fitted values", "regressors": "regressors", "terms": ""}[
        test.get("against", "terms")
    ]
    title = SPECIFICATION_TITLES[test["test"]]
    if "order" in test:
        return f"{title}, {against}" if against else title, f"Order {test['order']}"
    return title, " plus ".join(filter(None, [against.capitalize(), _terms(view, test["terms"])]))


def _terms(view: View, terms: list[str]) -> str:
    return f"{len(terms)} terms" if len(terms) > 2 else plain(view.labels(terms))


def _specification_curves(view: View, specification: Json | None) -> dict[str, dict[str, Any]]:
    groups: dict[str, dict[str, Any]] = {}
    for test in filter(ok, specification["tests"] if specification else ()):
        title, name = specification_name(view, test)
        curves = groups.setdefault(title, {})
        curves[f"{name} ({len(curves) + 1})" if name in curves else name] = test["p"]
    return groups


def _relative_correlations(view: View, section: Json) -> Figure:
    grid, rcr = series(section["grid"]), section["rcr"]

    def draw(axes: Axes) -> None:
        breaks = np.searchsorted(grid, rcr["poles"])
        for key, name, colour, dashes in (
            ("lambda", "Krauth's λ", BLUE, "-"),
            ("delta", "Oster's δ", ORANGE, "--"),
        ):
            axes.plot(
                np.insert(grid, breaks, np.nan),
                np.insert(series(rcr[key]), breaks, np.nan),
                color=colour,
                linestyle=dashes,
                label=name,
            )
        for pole in rcr["poles"]:
            axes.axvline(pole, color=GREY, linewidth=0.6, linestyle=":")
        kls.mark_plausible(view, axes)
        axes.axhline(0, color=INK, linewidth=0.5)
        values = series(rcr["lambda"] + rcr["delta"])
        axes.set_ylim(padded([0, *np.clip(values[np.isfinite(values)], -RCR_LIMIT, RCR_LIMIT)]))
        axes.margins(x=0)

    return Figure(
        view.key("kls-rcr"),
        "Krauth's λ and Oster's δ that give the same estimate as each correlation",
        "The curves break at a singularity, marked by a dotted line. "
        f"Values beyond ±{RCR_LIMIT} are not drawn.",
        panels([Panel("", draw)], kls.rho_label(view), legend=3),
        [
            ["rho", "lambda", "delta"],
            *map(list, zip(section["grid"], rcr["lambda"], rcr["delta"], strict=True)),
        ],
    )


def hatch_infeasible(axes: Axes, first: Any, second: Any, values: Any) -> None:
    if np.isnan(values).any():
        axes.contourf(first, second, np.isnan(values).T, levels=[0.5, 1.5], colors="none", hatches=["//////"])


def _surface(view: View, surface: Json) -> Figure:
    first, second = surface["grids"]

    def draw(key: str, axes: Axes) -> None:
        values = series(surface[key])
        if key == "p":
            levels: Any = sorted({0.01, view.numbers.alpha, 0.1})
            axes.contourf(
                first, second, values.T, levels=[-1, view.numbers.alpha], colors=[to_rgba(BLUE, 0.22)]
            )
        else:
            levels = axes.yaxis.get_major_locator().tick_values(*np.nanpercentile(values, [4, 96]))
        if any(np.nanmin(values) < level < np.nanmax(values) for level in levels):
            lines = axes.contour(first, second, values.T, levels=levels, colors=INK, linewidths=0.7)
            axes.clabel(lines, fontsize=7.5, fmt=lambda value: f"{value:.3g}".replace("-", "−"))
        hatch_infeasible(axes, first, second, values)
        axes.set(xlim=(first[0], first[-1]), ylim=(second[0], second[-1]))

    across, up = (f"ρ of {view.text(name)}" for name in surface["axes"])
    data = [
        [a, b, surface["coef"][i][j], surface["p"][i][j]]
        for i, a in enumerate(first)
        for j, b in enumerate(second)
    ]
    return Figure(
        view.key("kls-surface"),
        f"The coefficient on {view.label(surface['term'])} over two correlations",
        f"In the right panel, shading marks where a zero coefficient is rejected at {view.alpha}. "
        "Any hatched region is infeasible.",
        panels([Panel("Estimate", partial(draw, "coef")), Panel("p-value", partial(draw, "p"))], across, up),
        [[across, up, "estimate", "p"], *data],
    )
