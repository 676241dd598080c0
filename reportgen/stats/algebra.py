"""Least squares on small matrices. Everything goes through QR, so a column's scale never matters.

The columns X and bases Q here may be coordinate vectors or rows alike, one variable to a column.
"""

from collections.abc import Iterator
from functools import cached_property
from math import prod
from typing import Any, NewType

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

Array = NDArray[Any]

_Row = NewType("_Row", int)
_Coordinate = NewType("_Coordinate", int)
RowArray = np.ndarray[tuple[_Row, ...], np.dtype[Any]]
"""Variables with one entry for each row of the data, along the first axis."""
Coordinates = np.ndarray[tuple[_Coordinate, ...], np.dtype[Any]]
"""Variables as their p coordinates in a design's basis, along the first axis. mypy tells the two apart."""

COLLINEAR = 1e-8
"""A column is redundant when less than this share of its length is left after projection."""


class Span:
    """Independent columns X, for both `orthonormal` and `dual` from one factorisation."""

    def __init__(self, columns: Array) -> None:
        basis, triangle = np.linalg.qr(columns)
        signs = np.where(np.diag(triangle) < 0, -1, 1)
        self.basis: Array = basis * signs
        self._triangle = triangle * signs[:, None]

    @cached_property
    def dual(self) -> Array:
        """X(X′X)⁻¹."""
        if not self._triangle.size:
            return self.basis
        return np.asarray(linalg.solve_triangular(self._triangle, self.basis.T).T)


def orthonormal(columns: Array) -> Array:
    """The Gram-Schmidt basis of independent columns; fixing the signs keeps random draws reproducible."""
    return Span(columns).basis


def dual(columns: Array) -> Array:
    """X(X′X)⁻¹: its transpose times y gives the coefficients of y on X."""
    return Span(columns).dual


def project(columns: Array, basis: Array) -> Array:
    """QQ′X, for an orthonormal basis Q."""
    return np.asarray(basis @ (basis.T @ columns))


def residualize(columns: Array, basis: Array) -> Array:
    """X − QQ′X, for an orthonormal basis Q."""
    # The second pass removes what cancellation left of the first.
    once = columns - project(columns, basis)
    return np.asarray(once - project(once, basis))


def extend_basis(basis: Array, columns: Array, floors: Array | None = None) -> tuple[list[int], Array]:
    """Which columns, in order, add a direction longer than their floor; and those new directions."""
    if floors is None:
        floors = COLLINEAR * np.linalg.norm(columns, axis=0)
    kept: list[int] = []
    known = basis.shape[1]
    grown = np.hstack([basis, columns]).copy("F")
    for index, column in enumerate(columns.T):
        rest = residualize(column, grown[:, : known + len(kept)])
        length = np.linalg.norm(rest)
        if length > floors[index]:
            grown[:, known + len(kept)] = rest / length
            kept.append(index)
    return kept, grown[:, known : known + len(kept)]


def complement(columns: Array) -> Array:
    """An orthonormal basis for everything orthogonal to independent columns."""
    return np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :]


def matrix_root(matrix: Array) -> Array:
    """The symmetric root of a positive semidefinite matrix, or of each in a stack."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors @ (np.sqrt(np.maximum(values, 0))[..., None] * vectors.mT))


def times(stack: Array, matrix: Array) -> Array:
    """`stack @ matrix` as one product, where NumPy would take one for each of the stack."""
    flat = stack.reshape(prod(stack.shape[:-1]), len(matrix))
    return np.asarray(flat @ matrix).reshape(*stack.shape[:-1], matrix.shape[1])


def chunks(count: int, width: int = 1, cells: int = 250_000) -> Iterator[slice]:
    """Slices over `count` items, `width` numbers each, that stay within a cache-sized piece."""
    step = max(1, cells // max(1, width))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
