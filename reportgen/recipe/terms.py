"""Model terms: a column or expression, C(column), and their interactions a:b and a*b."""

import re
from collections.abc import Container
from dataclasses import dataclass
from itertools import combinations

from reportgen import limits
from reportgen.errors import RecipeError
from reportgen.recipe.expressions import FUNCTIONS, Call, Name, Node, Number, Parser, Text, unparse, uses


@dataclass(frozen=True)
class Factor:
    node: Node
    categorical: bool = False
    base: float | str | None = None

    @property
    def name(self) -> str:
        inner = self.node.name if isinstance(self.node, Name) else unparse(self.node)
        return f"C({inner})" if self.categorical else inner


@dataclass(frozen=True)
class Term:
    factors: tuple[Factor, ...]

    @property
    def name(self) -> str:
        return ":".join(factor.name for factor in self.factors)

    @property
    def key(self) -> tuple[str, ...]:
        """The same for a:b and b:a."""
        return tuple(sorted(factor.name for factor in self.factors))

    @property
    def categorical(self) -> bool:
        return any(factor.categorical for factor in self.factors)


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """Split at a regular expression, but not inside brackets or quotes."""
    pieces, start, depth = [], 0, 0
    for match in re.finditer(rf"""`[^`]*`|"[^"]*"|'[^']*'|(?P<cut>{separator})|[()\[\]]""", text):
        depth += (match[0] in ("(", "[")) - (match[0] in (")", "]"))
        if match["cut"] is not None and depth == 0:
            pieces.append(text[start : match.start()])
            start = match.end()
    return [piece.strip() for piece in [*pieces, text[start:]]]


def parse_terms(text: str, columns: Container[str]) -> list[Term]:
    """The terms that one list entry stands for. A column's exact name needs no quoting."""
    if text in columns:
        return [Term((Factor(Name(text)),))]
    crossed = [
        tuple(_factor(part, columns) for part in split_outside_brackets(piece, ":"))
        for piece in split_outside_brackets(text, r"(?<!\*)\*(?!\*)")
    ]
    if sum(map(len, crossed)) > limits.INTERACTION_FACTORS:
        raise RecipeError(f"an interaction is limited to {limits.INTERACTION_FACTORS} factors.")
    if len(crossed) > 1 and any(isinstance(factor.node, Number) for piece in crossed for factor in piece):
        raise RecipeError(f"in a term, * crosses variables. For a product write I({text}).")
    return [
        Term(sum(chosen, ())) for size in range(len(crossed)) for chosen in combinations(crossed, size + 1)
    ]


def _factor(text: str, columns: Container[str]) -> Factor:
    inside = text[2:-1].strip() if text.startswith("C(") and text.endswith(")") else None
    if text in columns or re.fullmatch(r"[^\W\d][\w. ]*", text):
        return Factor(Name(text))
    if inside is not None and inside in columns:
        return Factor(Name(inside), True)
    match Parser(text, FUNCTIONS | {"C": (1, 2)}).whole():
        case Call("C", (node,)):
            factor = Factor(node, True)
        case Call("C", (node, Call("=", (Name("base"), Number(base) | Text(base))))):
            factor = Factor(node, True, base)
        case Call("+" | "-"):
            raise RecipeError(f"list terms one by one, or write I({text}) for their sum or difference.")
        case node:
            factor = Factor(node)
    if uses(factor.node, "C", "="):
        raise RecipeError(
            "write a categorical term as C(column) or C(column, base=level), and compare with '=='."
        )
    return factor
