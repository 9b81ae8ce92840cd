"""Choosing one assortment from each block's shortlist: again a quadratic under rows.

It has a variable for each listed assortment, and one for each product whose linking synergies
depend on the choice.
"""

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, OUT, TOLERANCE, Fixed, Floats, Ints, Mask, Rows
from synmnl._quadratic import Quadratic, Question
from synmnl._quadratic.constrained.blocks import Blocks, Listing


class MasterProblem:
    """Its question has an answer if any combination of the lists beats the whole's target."""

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
        """From an answer to `question`."""
        offered, at = np.zeros(sum(map(len, self._members)), np.bool_), self._first
        for members, table in zip(self._members, self._tables, strict=True):
            offered[members] = table[chosen[at : at + len(table)].argmax()]
            at += len(table)
        return offered


def _agreed(blocks: Blocks, tables: list[Mask]) -> Fixed:
    """Fix the products on which all rows of their block's table agree."""
    fixed = np.empty(len(blocks.label), np.int8)
    for members, table in zip(blocks.members, tables, strict=True):
        fixed[members] = np.where(table.all(axis=0), IN, np.where(table.any(axis=0), FREE, OUT))
    return fixed


def _undominated(values: Floats, effects: Floats) -> Ints:
    """Of the assortments that do the same to every link, only the best is needed."""
    best = {effects[at].tobytes(): at for at in np.argsort(values, kind="stable").tolist()}
    return np.array(sorted(best.values()), np.int64)


def _choice_rows(table: Mask, columns: Ints, products: Ints) -> list[Rows]:
    """One assortment is chosen, and each of these products is offered if it is in that one."""
    ties = np.column_stack([table.T, -np.eye(len(products))])
    return [
        Rows.from_table(np.ones((1, len(columns))), columns, 1, 1),
        Rows.from_table(ties, np.concatenate([columns, products]), 0, 0),
    ]


def _linking_rows(links: Rows, usages: list[tuple[Ints, Floats]], first: int) -> Rows:
    """Each block's usage counts from that of its first assortment, which keeps the rows sparse."""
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
    room = 0.01 * TOLERANCE * links.sums(np.abs(links.value))
    lower, upper = links.lower - base - room, links.upper - base + room
    return Rows(start, column[order], value[order], lower, upper)
