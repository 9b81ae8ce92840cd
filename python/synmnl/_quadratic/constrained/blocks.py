"""A bound from blocks, such as categories, that only a few rows and synergies link.

With multipliers in place of the links, each block is solved exactly and alone. That bound is
tighter than the linear relaxation's, and it lists each block's candidates for an exact search.
"""

import math
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import Budget, Floats, Indices, Ints, Mask, Rows
from synmnl._quadratic import Question, Tuning
from synmnl._quadratic.constrained.linear import ROUNDING, LinearRelaxation, charged


class Shortlist(NamedTuple):
    """A block's best assortments under some multipliers."""

    offered: Mask  # a row each, best first
    values: Floats
    rest: float  # no other is worth more

    @property
    def bound(self) -> float:
        return max(self.rest, float(self.values.max(initial=-math.inf)))


class Listing(NamedTuple):
    """All blocks under the same multipliers."""

    multipliers: Floats
    linear: Floats  # each product's term, with the links charged to it
    lists: list[Shortlist]
    bound: float


def rows_make_blocks(question: Question, tuning: Tuning) -> bool:
    """Whether most products, and most of the synergy, lie within rows that are short enough."""
    problem, rows = question.problem, question.rows
    sizes, (low, high), lengths = np.abs(problem.pair), problem.ends, np.diff(rows.start)
    is_short = lengths <= tuning.block_size
    ranks = np.where(is_short, lengths * rows.count + np.arange(rows.count), -1)
    longest = np.full(problem.size, -1)
    np.maximum.at(longest, rows.index, rows.spread(ranks))
    within = sizes[(longest[low] == longest[high]) & (longest[low] >= 0)].sum()
    return tuning.always_blocks or bool(np.mean(longest >= 0) > 0.5 and within >= sizes.sum() / 2)


class Blocks:
    """A partition of the products. It serves all questions with the same graph and rows.

    The links are rows: first those that span blocks, and then one for each edge that does, as
    `heuristics.hpp` has them. A multiplier on an edge is a share of its term.
    """

    def __init__(self, question: Question, context: _core.Context, tuning: Tuning) -> None:
        problem, rows, self.tuning = question.problem, question.rows, tuning
        self._is_large = problem.size > tuning.block_size
        largest = tuning.block_size if self._is_large else max(problem.size // 2, 2)
        self.label = label = question.native(context).partition(largest, context)
        self._order = np.argsort(label, kind="stable").astype(np.int32)
        self._start = np.concatenate([[0], np.cumsum(np.bincount(label))]).astype(np.int32)
        self.members: list[Ints] = np.split(self._order.astype(np.int64), self._start[1:-1])
        strays = label[rows.index] != label[rows.index[rows.spread(rows.start[:-1])]]
        self._is_link = rows.sums(strays.astype(np.float64)) > 0
        self._inner_rows = rows.chosen(~self._is_link)
        self.linking_rows = rows.chosen(self._is_link)
        low, high = problem.ends
        self.linking_edges: Mask = label[low] != label[high]
        self._place = np.empty(len(label), np.int64)  # of each product within its block
        self._place[self._order] = np.arange(len(label)) - self._start[label[self._order]]
        inner = np.flatnonzero(~self.linking_edges)
        self._edges = [
            (inner[own], self._place[low[inner[own]]], self._place[high[inner[own]]])
            for own in self._by_block(low[inner])
        ]

    def are_apart(self, question: Question) -> bool:
        """Whether there are several, and they hold most of the synergy and most of the rows."""
        sizes = np.abs(question.problem.pair)
        # What could be one block is better searched whole, unless it nearly falls apart.
        linking = 0.4 if self._is_large else 0.08
        return self.tuning.always_blocks or bool(
            len(self.members) > 1
            and sizes[self.linking_edges].sum() <= linking * sizes.sum()
            and self.linking_rows.count <= max(self._inner_rows.count, 4)
        )

    def multipliers_of(self, relaxation: LinearRelaxation) -> Floats:
        on_edges = relaxation.on_edges[self.linking_edges]
        return np.concatenate([relaxation.on_rows[self._is_link], on_edges])

    def links(self, question: Question) -> Rows:
        """The bound rises by a link's multiplier times the room that an assortment leaves in it."""
        edges = self.linking_edges
        pair = question.problem.pair[edges]
        ends = np.column_stack([each[edges] for each in question.problem.ends])
        rows = Rows.uniform(ends.astype(np.int64), [1, 1], -math.inf, 0)._replace(
            value=np.column_stack([np.abs(pair), -pair]).ravel(), upper=np.maximum(-pair, 0)
        )
        return Rows.stacked([self.linking_rows, rows])

    def listing(
        self,
        question: Question,
        multipliers: Floats,
        hint: Mask,
        budget: Budget,
        count: int = 1,
        margin: float = 0.0,
        work: float = 0.0,
    ) -> Listing:
        """Up to `count` assortments for each block, within the margin of its best."""
        problem, context, rows = question.problem, budget.context, self.linking_rows
        on_edges = np.zeros(len(problem.pair))
        on_rows, on_edges[self.linking_edges] = np.split(multipliers, [rows.count])
        linear, constant = charged(problem, rows, on_rows, on_edges, self.linking_edges)
        apart = question._replace(problem=problem._replace(linear=linear), rows=self._inner_rows)
        found = apart.native(context).shortlists(
            self._start, self._order, hint, count, margin, self.tuning.block_work + work, context
        )
        lists = [
            Shortlist(offered.reshape(len(values), len(members)), values, rest)
            for members, (offered, values, rest) in zip(self.members, found, strict=True)
        ]
        bounds = np.array([each.bound for each in lists])
        bound = float(bounds.sum())
        if bound > -math.inf:
            bound += constant + ROUNDING * float(np.abs(bounds).sum())
        return Listing(multipliers, linear, lists, bound)

    def assortment(self, listing: Listing, otherwise: Mask) -> Mask:
        """Each block's best, which together may break the linking rows."""
        offered = otherwise.copy()
        for members, each in zip(self.members, listing.lists, strict=True):
            if len(each.values):
                offered[members] = each.offered[0]
        return offered

    def values(self, question: Question, listing: Listing, tables: list[Mask]) -> list[Floats]:
        """What each block's assortments in `tables` are worth under the listing's multipliers."""
        linear, pair = listing.linear, question.problem.pair
        return [
            table @ linear[own] + (table[:, low] & table[:, high]) @ pair[edge]
            for own, (edge, low, high), table in zip(self.members, self._edges, tables, strict=True)
        ]

    def usages(self, links: Rows) -> list[tuple[Ints, Floats]]:
        """For each block, the links that it is in, and a matrix of its members by those."""
        link, usages = links.spread(np.arange(links.count)), []
        for members, own in zip(self.members, self._by_block(links.index), strict=True):
            used, column = np.unique(link[own], return_inverse=True)
            matrix = np.zeros((len(members), len(used)))
            matrix[self._place[links.index[own]], column] = links.value[own]
            usages.append((used, matrix))
        return usages

    def _by_block(self, products: Ints | Indices) -> list[Ints]:
        """For each block, the positions in `products` of its members."""
        block = self.label[products]
        ends = np.cumsum(np.bincount(block, minlength=len(self.members)))[:-1]
        return np.split(np.argsort(block, kind="stable"), ends)
