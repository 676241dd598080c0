"""Sums of cross products within groups of rows: clusters, or the units of a bootstrap."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from reportgen.stats.algebra import Array, Coordinates, RowArray, chunks, times
from reportgen.stats.effects import level_count
from reportgen.stats.threads import added, for_each, joined

# So few are quickest taken all at once from the Gram matrices, or one by one from the rows.
FEW_COLUMNS = 4
# Gram matrices beyond this many cells are kept only if they are small beside the data.
MANY_GRAM_CELLS = 30_000_000
# What an elementwise step costs, in the multiplications of a matrix product.
ELEMENTWISE_COST = 50


class Groups:
    """Row `members[i]` is in group `codes[i]` with share `shares[i]`; by default each row once, whole."""

    def __init__(
        self, basis: RowArray, codes: Array, members: Array | None = None, shares: Array | None = None
    ) -> None:
        self.basis = basis
        self.count = level_count(codes)
        members = np.arange(len(codes)) if members is None else members
        shares = np.ones(len(codes)) if shares is None else shares
        self.membership = sparse.csr_array((shares, (codes, members)), shape=(self.count, len(basis)))
        self.sizes: Array = np.diff(self.membership.indptr)
        """(groups,): the rows in each."""
        self._whole_rows = bool(np.all(self.membership.data == 1))

    @property
    def _keeps_grams(self) -> bool:
        """Whether the groups' Gram matrices are less to read than their rows."""
        cells = self.count * self.basis.shape[1] ** 2
        return bool(cells <= self.basis.size / (1 if cells <= MANY_GRAM_CELLS else 8))

    @cached_property
    def _all_grams(self) -> Array:
        return self._form_grams(np.arange(self.count))

    def grams(self, which: Array) -> Array:
        """B_g′B_g, (groups, p, p), where B_g holds group g's rows of the basis."""
        return self._all_grams[which] if self._keeps_grams else self._form_grams(which)

    def rows(self, which: Array) -> Array:
        """B_g, (groups, largest size, p), filled up with rows of zeros. For groups of whole rows."""
        sizes, places = self.sizes[which, None], np.arange(self.sizes[which].max())
        entries = self.membership.indptr[which, None] + np.minimum(places, sizes - 1)
        rows = self.basis.take(self.membership.indices[entries], axis=0)
        rows[places >= sizes] = 0
        return np.asarray(rows)

    def sums(self, left: Coordinates, right: Coordinates) -> Array:
        """(groups, r, l): each group's sums of products of (p, r) `right` and (p, l) `left` variables."""
        if right.shape[1] > left.shape[1]:
            return np.ascontiguousarray(self.sums(right, left).mT)
        if self._keeps_grams:
            return self._sums_from_grams(left, right)
        if right.shape[1] <= FEW_COLUMNS:
            return self._sums_by_column(left, right)
        shape = right.shape[1], left.shape[1]
        return self._row_sums(
            np.arange(self.count), lambda rows: (times(rows, right), times(rows, left)), shape
        )

    def own_sums(self, variables: Coordinates, cells: Array) -> Array:
        """(groups, cells): those places in the flattened `sums` of (p, v) variables with themselves."""
        count = variables.shape[1]
        if self._keeps_grams or count <= FEW_COLUMNS:
            return self.sums(variables, variables).reshape(self.count, -1).take(cells, axis=1)
        totals = np.empty((self.count, len(cells)))

        def fill(part: slice) -> None:
            which = np.arange(part.start, part.stop)
            sums = self._row_sums(
                which, lambda rows: (values := times(rows, variables), values), (count, count)
            )
            totals[part] = sums.reshape(len(which), -1).take(cells, axis=1)

        for_each(fill, chunks(self.count, count**2, cells=1_000_000))
        return totals

    @cached_property
    def _stretches(self) -> list[tuple[slice, Any]]:
        """Runs of rows, long beside the number of groups, each with its columns of `membership`."""
        by_row = self.membership.tocsc()
        return [(part, by_row[:, part]) for part in chunks(len(self.basis), 1, max(20_000, 5 * self.count))]

    def _sums_by_column(self, left: Coordinates, right: Coordinates) -> Array:
        """The rows are read in their own order, which is quicker than gathering each group's."""
        narrow = 2 * left.shape[1] < len(left)

        def sums(stretch: tuple[slice, Any]) -> Array:
            rows, membership = self.basis[stretch[0]], stretch[1]
            values = rows @ (np.hstack([right, left]) if narrow else right)
            others = np.ascontiguousarray(values[:, right.shape[1] :]) if narrow else rows
            totals, entries = [], np.diff(membership.indptr)
            for column in values.T[: right.shape[1]]:
                scaled = membership.data * np.repeat(column, entries), membership.indices, membership.indptr
                totals.append(sparse.csc_array(scaled, shape=membership.shape) @ others)
            return np.stack(totals, axis=1)

        return added(sums, self._stretches) if narrow else times(added(sums, self._stretches), left)

    def _sums_from_grams(self, left: Coordinates, right: Coordinates) -> Array:
        grams, width, shape = self._all_grams, len(left), (right.shape[1], left.shape[1])
        parts = chunks(self.count, width**2, cells=1_000_000)
        if left.shape[1] > FEW_COLUMNS:
            return joined(lambda part: times(times(grams[part], right).mT, left), parts)
        products = np.einsum("pr,ql->pqrl", right, left).reshape(width**2, -1)
        totals = joined(lambda part: grams[part].reshape(-1, width**2) @ products, parts)
        return totals.reshape(self.count, *shape)

    def _form_grams(self, which: Array) -> Array:
        width = self.basis.shape[1]
        return self._row_sums(which, lambda rows: (rows, rows), (width, width))

    def _row_sums(
        self, which: Array, factors: Callable[[Array], tuple[Array, Array]], shape: tuple[int, int]
    ) -> Array:
        """(groups, *shape): F′G, where `factors` gives F and G from a stack of groups' rows of the basis."""
        totals, membership, width = np.empty((len(which), *shape)), self.membership, self.basis.shape[1]

        def products(entries: Array) -> Array:
            first, second = factors(self.basis.take(membership.indices[entries], axis=0))
            return np.asarray(
                (first if self._whole_rows else first * membership.data[entries, None]).mT @ second
            )

        def fill(places: Array) -> None:
            starts, size = membership.indptr[which[places], None], self.sizes[which[places[0]]]
            entries = (starts + np.arange(part.start, part.stop) for part in chunks(size, width))
            totals[places] = added(products, entries) if size else 0

        for_each(fill, equal_sized(self.sizes[which], width))
        return totals


def equal_sized(sizes: Array, width: int) -> Iterator[Array]:
    """The positions of groups of one size, a few at a time, for rows of `width` numbers."""
    order = np.argsort(sizes, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(sizes[order])) + 1):
        yield from (alike[part] for part in chunks(len(alike), int(sizes[alike[0]]) * width))


class DrawnSums:
    """Each group's sums of products of variables that differ by draw, as mixes of (p, l) and (p, r) ones.

    They come from the groups' (r, l) cross products, weighted pair by pair or one side after the other; or
    from the rows, where those are less to go through.
    """

    def __init__(self, groups: Groups, left: Coordinates, right: Coordinates, mixes: int) -> None:
        # `mixes` is the m that `of` will be given.
        self._groups, rows, lefts, rights = groups, len(groups.basis), left.shape[1], right.shape[1]
        self._by_row = rows * (rights + mixes * (lefts + ELEMENTWISE_COST)) < groups.count * lefts * rights
        self._by_pair = not self._by_row and mixes * rights < 2 * ELEMENTWISE_COST
        by_group = (
            mixes * (groups.count + lefts * rights) if self._by_pair else groups.count * max(lefts, mixes)
        )
        self.cells = rows * (mixes + 1) if self._by_row else by_group
        """The numbers that one draw holds at once."""
        if self._by_row:
            self._left, self._right = groups.basis @ left, groups.basis @ right
        elif self._by_pair:
            self._crossed = groups.sums(left, right).reshape(groups.count, -1).T
        else:
            self._crossed = groups.sums(left, right).transpose(1, 2, 0).reshape(rights, -1)

    def of(self, left: Array, right: Array) -> Array:
        """(b, m, groups), for b draws of m mixes on the left, (b, m, l), and one on the right, (b, r)."""
        draws, mixes, width = left.shape
        if self._by_pair:
            pairs = right[:, None, :, None] * left[:, :, None, :]
            return times(pairs.reshape(draws, mixes, -1), self._crossed)
        if not self._by_row:
            return np.asarray(left @ (right @ self._crossed).reshape(draws, width, -1))
        products = (self._left @ left.reshape(-1, width).T).reshape(-1, draws, mixes)
        products *= (self._right @ right.T)[:, :, None]
        totals = self._groups.membership @ products.reshape(len(products), -1)
        return np.ascontiguousarray(totals.T).reshape(draws, mixes, -1)
