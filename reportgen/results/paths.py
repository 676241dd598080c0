"""Naming a figure by its path in results.json, such as tsls.coef.educ or models.south.kls.union.educ.0."""

from collections.abc import Iterator
from typing import Any

from reportgen.errors import ReportgenError, suggestion
from reportgen.results.store import Json

Keys = tuple[str | int, ...]


class UnknownPathError(ReportgenError):
    pass


class NotComputedError(UnknownPathError):
    """The path leads into a section that was skipped or failed."""


def resolve(results: Json, path: str) -> tuple[Keys, Any]:
    """The keys and the value. A path that starts inside a model means the baseline; keys may hold dots."""
    path, start = path.strip(), path.strip().split(".")[0]
    if start in results["models"]["main"]:
        path = f"models.main.{path}"
    elif start in results["models"]:
        path = f"models.{path}"
    keys: list[str | int] = []
    node: Any = results
    while path:
        children = {
            str(key): key
            for key in (
                node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
            )
        }
        if isinstance(node, list) and node:
            children["-1"] = len(node) - 1
        name = max((name for name in children if f"{path}.".startswith(f"{name}.")), key=len, default=None)
        if name is None:
            place = ".".join(map(str, keys)) or "results.json"
            if (
                isinstance(node, dict)
                and (reason := node.get("reason") or node.get("unavailable"))
                and isinstance(reason, str)
            ):
                raise NotComputedError(f"{place} was not computed. {reason}")
            if node is None:
                raise NotComputedError(f"{place} does not exist for this model.")
            known = [*children, *results["models"]["main"]] if not keys else list(children)
            raise UnknownPathError(
                f"{place} has no '{path.split('.')[0]}'.{suggestion(path.split('.')[0], known)}"
            )
        keys.append(children[name])
        node, path = node[children[name]], path[len(name) + 1 :]
    return tuple(keys), node


def number_at(results: Json, path: str) -> float:
    value = resolve(results, path)[1]
    if value is None:
        raise NotComputedError("It is infinite or undefined.")
    if not isinstance(value, int | float):
        raise UnknownPathError(
            f"'{path}' is not a single number; add a key, or 0 or 1 for an interval's end."
        )
    return value


def leaves(node: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    if isinstance(node, dict | list) and node:
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(child, (*keys, key))
    else:
        yield keys, node
