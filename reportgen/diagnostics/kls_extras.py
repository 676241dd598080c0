"""The rest of the KLS toolkit, each part on request."""

from collections.abc import Callable
from functools import partial

import numpy as np

from reportgen.diagnostics.context import Context, Section, attempt
from reportgen.diagnostics.kls_request import Request, Span, grid_over
from reportgen.errors import DataError, NotComputableError
from reportgen.stats import kls_specification as specification
from reportgen.stats.algebra import Array
from reportgen.stats.conley import DirectEffects
from reportgen.stats.inference import t_critical, wald_p
from reportgen.stats.kls import Kls
from reportgen.stats.kls_bounds import exclusion_test, union_intervals

# Specification tests pass over the data at every point, so a large sample gets a coarser grid.
FULL_GRID_ROWS = 20_000
COARSE_POINTS = 11


def extras(context: Context, request: Request, kls: Kls, grid: Array, span: Span) -> Section:
    return _Toolkit(context, request, kls, grid, span).section()


class _Toolkit:
    def __init__(self, context: Context, request: Request, kls: Kls, grid: Array, span: Span) -> None:
        self.context, self.request, self.kls, self.grid, self.span = context, request, kls, grid, span
        self.sample, self.options = context.sample, request.options
        self.line = request.line()
        self.rho = self.line.at(grid)

    def section(self) -> Section:
        request, options = self.request, self.options
        wanted: dict[str, tuple[object, Callable[[], object]]] = {
            "rcr": (True, self.relative_correlations),
            "combinations": (request.combinations, self.combinations),
            "hypotheses": (request.hypotheses, self.hypotheses),
            "at": (options.at, lambda: [self.table_at(value) for value in options.at]),
            "slices": (request.slices, lambda: [self.slice(changes) for changes in request.slices]),
            "surface": (request.surface, self.surface),
            "added": (options.exclusion, self.added_terms),
            "specification": (
                options.reset or options.heteroskedasticity or options.durbin,
                self.specification,
            ),
            "conley": (request.direct_effects, self.conley),
        }
        return {key: attempt(compute) for key, (asked, compute) in wanted.items() if asked} | {
            "rcr_shown": options.rcr
        }

    def _curve(self, p: Array, grid: Array) -> Section:
        """P-values, and the share of those within the union's range that reject."""
        inside = p[(grid >= self.span[0]) & (grid <= self.span[1]) & np.isfinite(p)]
        return {
            "status": "ok",
            "p": p,
            "share_rejected": np.mean(inside < self.context.alpha) if len(inside) else None,
        }

    def relative_correlations(self) -> Section:
        if len(self.request.suspects) > 1 or len(self.kls.sd) == 1:
            raise NotComputableError(
                "Krauth's λ and Oster's δ need one endogenous regressor and some controls."
            )
        krauth, oster = self.kls.relative_correlations(self.rho)
        return {"status": "ok", "lambda": krauth, "delta": oster, "poles": self.kls.index_poles(self.grid)}

    def combinations(self) -> Section:
        return {
            text: {
                "coef": self.kls.coef(self.rho) @ weights,
                "se": self.kls.se(self.rho, weights[None])[:, 0],
                "union": union_intervals(self.kls, self.line, self.span, self.context.level, weights[None])[
                    0
                ],
            }
            for text, weights in self.request.combinations.items()
        }

    def hypotheses(self) -> Section:
        def curve(weights: Array, values: Array) -> Section:
            return self._curve(self.kls.p_values(self.rho, weights, values), self.grid) | {"df": len(weights)}

        return {text: attempt(curve, *form) for text, form in self.request.hypotheses.items()}

    def _estimates(self, rho: Array) -> tuple[Array, Array, Array]:
        coef, se = self.kls.coef(rho), self.kls.se(rho)
        return coef, se, wald_p((coef / se) ** 2, 1, self.kls.df_resid)

    def table_at(self, value: float) -> Section:
        coef, se, p = (figures[0] for figures in self._estimates(self.line.at(np.array([value]))))
        margin = t_critical(self.context.level, self.kls.df_resid) * se
        figures = {
            "coef": coef,
            "se": se,
            "p": p,
            "ci": [None if np.isnan(m) else (b - m, b + m) for b, m in zip(coef, margin, strict=True)],
        }
        return {"rho": value} | {key: self.context.by_regressor(values) for key, values in figures.items()}

    def slice(self, changes: dict[int, float]) -> Section:
        coef, se, _ = self._estimates(self.request.line(changes).at(self.grid))
        shown = {self.sample.names[column]: self.context.position(column) for column in self.request.shown}
        return {
            "fixed": {self.sample.names[column]: value for column, value in changes.items()},
            "coef": {name: coef[:, position] for name, position in shown.items()},
            "se": {name: se[:, position] for name, position in shown.items()},
        }

    def surface(self) -> Section:
        columns, focus = list(self.request.surface), self.sample.focus
        first, second = (grid_over(span, self.options.step) for span in self.request.surface.values())
        rho = self.line.at(np.zeros(len(first) * len(second)))
        for column, values in zip(columns, np.meshgrid(first, second, indexing="ij"), strict=True):
            rho[:, self.request.suspects.index(column)] = values.ravel()
        if np.isnan(self.kls.theta(rho)).all():
            raise NotComputableError("No pair of correlations on the surface is feasible.")
        contrast = np.eye(len(self.kls.sd))[[self.context.position(focus)]]
        p = self.kls.p_values(rho, contrast)
        return {
            "status": "ok",
            "axes": self.sample.named(tuple(columns)),
            "grids": [first, second],
            "term": self.sample.names[focus],
            "coef": (self.kls.coef(rho) @ contrast[0]).reshape(len(first), -1),
            "p": p.reshape(len(first), -1),
            "share_rejected": np.mean(p[np.isfinite(p)] < self.context.alpha),
        }

    def _extra_values(self, texts: tuple[str, ...]) -> Array:
        columns = self.sample.extra(texts)
        if not columns:
            raise NotComputableError("The term does not vary in the sample.")
        return np.column_stack([column.values for column in columns]).astype(float)

    def added_terms(self) -> Section:
        def test(texts: tuple[str, ...]) -> Section:
            wider, added = specification.widened(self.kls, self._extra_values(texts))
            found = exclusion_test(wider, added, self.line, self.grid, self.context.level)
            return vars(found) | self._curve(found.p, self.grid)

        texts = self.options.exclusion
        return {
            "terms": {text: attempt(test, (text,)) for text in texts},
            "joint": attempt(test, texts) if texts[1:] else None,
        }

    def specification(self) -> Section:
        coarse = self.sample.chosen.rows.count > FULL_GRID_ROWS and len(self.grid) > COARSE_POINTS
        grid = (
            self.grid[np.linspace(0, len(self.grid) - 1, COARSE_POINTS).round().astype(int)]
            if coarse
            else self.grid
        )
        rho, reset = self.line.at(grid), self.options.reset
        tests: list[tuple[Section, Callable[[], Array]]] = []
        for against in ("fitted", "regressors") if reset else ():
            for order in getattr(reset, against):
                compute = partial(specification.reset, self.kls, rho, order, against == "regressors")
                tests.append(({"test": "reset", "against": against, "order": order}, compute))
        if options := self.options.heteroskedasticity:
            lists = [()] * options.regressors + [terms for terms in options.lists if terms]
            for minimum in (False, True)[: 1 + options.minimum_p]:
                name = "heteroskedasticity_minimum" if minimum else "heteroskedasticity"
                for terms in lists:
                    about = {
                        "test": name,
                        "against": "regressors" if options.regressors else "terms",
                        "terms": terms,
                    }
                    tests.append(
                        (about, partial(self._heteroskedasticity, rho, terms, options.regressors, minimum))
                    )
                if options.fitted and not minimum:
                    compute = partial(
                        specification.heteroskedasticity, self.kls, rho, lambda at: at.fitted[:, None], False
                    )
                    tests.append(({"test": name, "against": "fitted", "terms": ()}, compute))
        tests += [
            ({"test": "durbin", "order": order}, partial(self._durbin, rho, order))
            for order in self.options.durbin
        ]

        def curve(compute: Callable[[], Array]) -> Section:
            return self._curve(compute(), grid)

        return {
            "grid": grid,
            "coarse": coarse,
            "tests": [about | attempt(curve, compute) for about, compute in tests],
        }

    def _heteroskedasticity(
        self, rho: Array, terms: tuple[str, ...], regressors: bool, minimum: bool
    ) -> Array:
        listed = [self._extra_values(terms)] if terms else []
        return specification.heteroskedasticity(
            self.kls, rho, lambda at: np.hstack([at.regressors] * regressors + listed), minimum
        )

    def _durbin(self, rho: Array, order: int) -> Array:
        if self.sample.variables.data.time is None or self.sample.chosen.rows.frequency:
            raise NotComputableError("Durbin's test needs data.time, and no frequency weights.")
        try:
            timeline = self.sample.variables.timeline_of(self.sample.chosen.selection)
        except DataError as error:
            raise NotComputableError(str(error)) from None
        return specification.durbin(self.kls, rho, order, timeline)

    def conley(self) -> Section:
        self.context.require_iv()
        ranges = self.request.direct_effects
        names = self.sample.named(tuple(ranges))
        effects = DirectEffects(self.context.equation, tuple(ranges), self.context.level)
        focus = self.context.position(self.sample.focus)
        return {
            "status": "ok",
            "direct_effects": dict(zip(names, ranges.values(), strict=True)),
            "union": self.context.by_regressor(effects.union(list(ranges.values()))),
            "turning_points": {name: effects.turning_point(focus, index) for index, name in enumerate(names)},
        }
