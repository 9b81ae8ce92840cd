"""Split the products into blocks, such as categories, that only a few rows and synergies link.

With Lagrange multipliers in place of the links, each block is solved exactly and alone. That bound
is tighter than the linear relaxation's, and it lists each block's candidates for an exact search.
"""

import math
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import (
    FREE,
    IN,
    OUT,
    ROW_TOLERANCE,
    Budget,
    Fixed,
    Floats,
    Indices,
    Ints,
    Mask,
    Rows,
)
from synmnl._quadratic import Quadratic, Question, Tuning
from synmnl._quadratic.constrained.relaxations import ROUNDING, LinearRelaxation, charged


class Shortlist(NamedTuple):
    """The best few assortments of one block, under given multipliers."""

    offered: Mask  # a row each, best first
    values: Floats
    rest: float  # no other is worth more

    @property
    def bound(self) -> float:
        return max(self.rest, float(self.values.max(initial=-math.inf)))


class Listing(NamedTuple):
    """The shortlists of all blocks under the same multipliers, and the upper bound they give."""

    multipliers: Floats
    linear: Floats  # each product's term, with the links charged to it
    lists: list[Shortlist]
    bound: float


def rows_make_blocks(question: Question, tuning: Tuning) -> bool:
    """Return whether most products, and most of the synergy, lie within rows of a block's size."""
    problem, rows = question.problem, question.rows
    sizes, (low, high), lengths = np.abs(problem.pair), problem.ends, np.diff(rows.start)
    is_short = lengths <= tuning.block_size
    ranks = np.where(is_short, lengths * rows.count + np.arange(rows.count), -1)
    longest = np.full(problem.size, -1)
    np.maximum.at(longest, rows.index, rows.spread(ranks))
    within = sizes[(longest[low] == longest[high]) & (longest[low] >= 0)].sum()
    return tuning.always_blocks or bool(np.mean(longest >= 0) > 0.5 and within >= sizes.sum() / 2)


class Blocks:
    """A partition of the products into blocks, for all questions with the same graph and rows.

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
        """Return whether there are several blocks, and few synergies and rows link them."""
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
        """Return the rows and edges that span blocks, all as rows, in the multipliers' order."""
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
        """Solve each block, and list up to `count` assortments within `margin` of its best."""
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
        """Join each block's best assortment into one, which may break the linking rows."""
        offered = otherwise.copy()
        for members, each in zip(self.members, listing.lists, strict=True):
            if len(each.values):
                offered[members] = each.offered[0]
        return offered

    def values(self, question: Question, listing: Listing, tables: list[Mask]) -> list[Floats]:
        """Return the value of each block's assortments in `tables`, as `listing` charges them."""
        linear, pair = listing.linear, question.problem.pair
        return [
            table @ linear[own] + (table[:, low] & table[:, high]) @ pair[edge]
            for own, (edge, low, high), table in zip(self.members, self._edges, tables, strict=True)
        ]

    def usages(self, links: Rows) -> list[tuple[Ints, Floats]]:
        """Return, for each block, the links that it is in and its members' coefficients in them."""
        link, usages = links.spread(np.arange(links.count)), []
        for members, own in zip(self.members, self._by_block(links.index), strict=True):
            used, column = np.unique(link[own], return_inverse=True)
            matrix = np.zeros((len(members), len(used)))
            matrix[self._place[links.index[own]], column] = links.value[own]
            usages.append((used, matrix))
        return usages

    def _by_block(self, products: Ints | Indices) -> list[Ints]:
        """Return, for each block, the positions in `products` of its members."""
        block = self.label[products]
        ends = np.cumsum(np.bincount(block, minlength=len(self.members)))[:-1]
        return np.split(np.argsort(block, kind="stable"), ends)


class MasterProblem:
    """The choice of one assortment from each block's shortlist, as a quadratic under rows.

    It has a variable for each listed assortment, and for each product whose linking synergies
    depend on the choice. `question` asks whether any choice beats the whole problem's target.
    """

    def __init__(
        self, whole: Question, blocks: Blocks, listing: Listing, context: _core.Context
    ) -> None:
        self._members = blocks.members
        problem, links = whole.problem, blocks.linking_rows
        tables = [each.offered for each in listing.lists]
        fixed = _agreed(blocks, tables)
        # What the blocks' own values leave out.
        linking = problem.pair * blocks.linking_edges
        between = Quadratic(problem.graph, np.zeros(problem.size), linking)
        joint, free = between.restrict(fixed, context)
        linear = problem.linear.copy()
        linear[free] += joint.linear
        ends = free[joint.graph.ends].astype(np.int64)
        shown = np.unique(ends)

        self._tables: list[Mask] = []
        values, rows, usages, size = [np.zeros(len(shown))], [], [], len(shown)
        for members, each, (used, matrix) in zip(
            blocks.members, listing.lists, blocks.usages(links), strict=True
        ):
            own = np.flatnonzero(np.isin(members, shown))
            value = each.values + each.offered @ (linear - listing.linear)[members]
            effects = np.column_stack([each.offered[:, own], each.offered @ matrix])
            best = _undominated(value, effects)
            table, columns = each.offered[best], size + np.arange(len(best))
            self._tables.append(table)
            values.append(value[best])
            usages.append((used, table @ matrix))
            rows += _choice_rows(table[:, own], columns, np.searchsorted(shown, members[own]))
            size += len(best)
        self._first = len(shown)
        rows.append(_linking_rows(links, usages, self._first))
        low, high = np.searchsorted(shown, ends).reshape(-1, 2).T.copy()
        graph, lifts, _ = _core.wire(size, low, high, context)
        pair = joint.pair[lifts.reshape(-1, 2).max(axis=1)]
        self.constant = between.value(fixed == IN)
        terms, target = Quadratic(graph, np.concatenate(values), pair), whole.target - self.constant
        self.question = Question(terms, Rows.stacked(rows), None, target, whole.precision)

    def assortment(self, chosen: Mask) -> Mask:
        """Return the assortment of products that an answer to the master's question stands for."""
        offered, at = np.zeros(sum(map(len, self._members)), np.bool_), self._first
        for members, table in zip(self._members, self._tables, strict=True):
            offered[members] = table[chosen[at : at + len(table)].argmax()]
            at += len(table)
        return offered


def _agreed(blocks: Blocks, tables: list[Mask]) -> Fixed:
    """Fix the products on which all the listed assortments of their block agree."""
    fixed = np.empty(len(blocks.label), np.int8)
    for members, table in zip(blocks.members, tables, strict=True):
        fixed[members] = np.where(table.all(axis=0), IN, np.where(table.any(axis=0), FREE, OUT))
    return fixed


def _undominated(values: Floats, effects: Floats) -> Ints:
    """Return the position of the best assortment in each group with equal effects on the links."""
    best = {effects[at].tobytes(): at for at in np.argsort(values, kind="stable").tolist()}
    return np.array(sorted(best.values()), np.int64)


def _choice_rows(table: Mask, columns: Ints, products: Ints) -> list[Rows]:
    """Return rows that choose one listed assortment, and set `products` as that one has them."""
    ties = np.column_stack([table.T, -np.eye(len(products))])
    return [
        Rows.from_table(np.ones((1, len(columns))), columns, 1, 1),
        Rows.from_table(ties, np.concatenate([columns, products]), 0, 0),
    ]


def _linking_rows(links: Rows, usages: list[tuple[Ints, Floats]], first: int) -> Rows:
    """Restate the linking rows on listed assortments, less each block's first for sparsity."""
    base, entries = np.zeros(links.count), []
    for used, table in usages:
        base[used] += table[0]
        column, link = np.nonzero(table - table[0])
        entries.append((used[link], first + column, (table - table[0])[column, link]))
        first += len(table)
    row, column, value = map(np.concatenate, zip(*entries, strict=True))
    order = np.argsort(row, kind="stable")
    start = np.searchsorted(row[order], np.arange(links.count + 1))
    # The sums above are rounded, and a row must not lose an assortment to that.
    room = 0.01 * ROW_TOLERANCE * links.sums(np.abs(links.value))
    lower, upper = links.lower - base - room, links.upper - base + room
    return Rows(start, column[order], value[order], lower, upper)
