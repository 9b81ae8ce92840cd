"""The search for the multipliers that give the blocks their lowest bound.

Every assortment that a block has shown gives a plane under the bound. HiGHS finds the lowest point
of those planes near the best multipliers so far. It only suggests: the blocks then give the bound.
"""

import math

import numpy as np

from synmnl._common import Budget, Floats, Mask, Rows, load_highs, solved_by_highs
from synmnl._quadratic import Question
from synmnl._quadratic.constrained.blocks import Blocks, Listing


class Bundle:
    """`best` is the listing with the lowest bound, for the question of the last `begin`."""

    best: Listing
    radius = 0.0  # of the trust region: how far a step may change the term of a product

    def __init__(self, blocks: Blocks, multipliers: Floats) -> None:
        self._blocks = blocks
        self._multipliers = multipliers
        self._shown = [np.zeros((0, len(members)), np.bool_) for members in blocks.members]

    def begin(self, question: Question, budget: Budget) -> None:
        assert question.start is not None
        self._question, self._budget = question, budget
        self._links = self._blocks.links(question)
        self._usages = self._blocks.usages(self._links)
        self.best = self._try(self._multipliers, question.start)

    def step(self) -> float:
        """Try other multipliers. Returns by how much, at most, such a step lowers the bound."""
        assert self._question.start is not None
        change, promise = self._suggestion()
        if promise <= 0:
            return 0.0
        multipliers = self._multipliers + change
        edges = slice(self._blocks.linking_rows.count, None)
        multipliers[edges] = multipliers[edges].clip(0, 1)
        hint = self._blocks.assortment(self.best, self._question.start)
        trial = self._try(multipliers, hint)
        fall = self.best.bound - trial.bound
        if fall > 0:
            self.best, self._multipliers = trial, multipliers
        if fall > 0.9 * promise and self.radius < self.best.bound - self._question.target:
            self.radius *= 3
            return 3 * promise
        self.radius *= 1.5 if fall > promise / 2 else 1 if fall > 0 else 0.7
        return promise

    def _try(self, multipliers: Floats, hint: Mask) -> Listing:
        listing = self._blocks.listing(self._question, multipliers, hint, self._budget)
        planes = self._blocks.tuning.bundle_planes
        for block, each in enumerate(listing.lists):
            both = np.concatenate([each.offered, self._shown[block]])
            distinct = {row.tobytes(): at for at, row in enumerate(both)}
            self._shown[block] = both[list(distinct.values())[:planes]]
        return listing

    def _suggestion(self) -> tuple[Floats, float]:
        """The program's columns are each link's rise, its fall, and each block's gain, all in
        units of the radius."""
        links, count, radius = self._links, self._links.count, self.radius
        if not (count and radius > 0 and all(len(each.values) for each in self.best.lists)):
            return np.zeros(count), 0.0
        unit = radius / links.largest().clip(min=1e-100 * radius)
        planes, used = self._planes(unit / radius)
        # A row's multiplier stays on its side of 0, where the bound has a corner.
        side = np.where(self._multipliers, self._multipliers, np.where(used < links.lower, -1, 1))
        side[np.isinf(links.upper)] = -1
        slope = (links.limits(side) - used) * unit / radius
        least = np.where(side > 0, -self._multipliers, -math.inf)
        most = np.where(side > 0, math.inf, -self._multipliers)
        most[self._blocks.linking_rows.count :] = 1 + least[self._blocks.linking_rows.count :]
        gains, friction = np.ones(len(self._shown)), self._blocks.tuning.bundle_friction
        cost = np.concatenate([friction + slope, friction - slope, gains])
        upper = np.concatenate(
            [(most / unit).clip(0, 1), (-least / unit).clip(0, 1), gains * math.inf]
        )
        highs = load_highs(cost, np.zeros(len(cost)), upper, planes, maximise=False)
        if not solved_by_highs(highs, self._budget.deadline):
            return np.zeros(count), 0.0
        values = np.array(highs.getSolution().col_value)
        change = ((values[:count] - values[count : 2 * count]) * unit).clip(least, most)
        return change, -radius * float(cost @ values)

    def _planes(self, scale: Floats) -> tuple[Rows, Floats]:
        """A row for each assortment that could overtake its block's best, and what the best use."""
        count, used, parts = self._links.count, np.zeros(self._links.count), []
        values = self._blocks.values(self._question, self.best, self._shown)
        for block, (links, matrix) in enumerate(self._usages):
            best = self.best.lists[block]
            used[links] += (own := best.offered[0] @ matrix)
            more = (self._shown[block] @ matrix - own) * scale[links]
            behind = ((best.values[0] - values[block]) / self.radius).clip(min=0)
            near = np.abs(more).sum(axis=1) > behind
            table = np.column_stack([more, -more, np.ones(len(more))])[near]
            columns = np.concatenate([links, count + links, [2 * count + block]])
            parts.append(Rows.from_table(table, columns, -behind[near], math.inf))
        return Rows.stacked(parts), used
