"""The stage that bounds a question by its blocks, and searches their shortlists."""

import math

import numpy as np

from synmnl._quadratic import LARGEST, SLICE, Tree
from synmnl._quadratic.constrained.blocks import Blocks, rows_make_blocks
from synmnl._quadratic.constrained.bundle import Bundle
from synmnl._quadratic.constrained.master import Master
from synmnl._quadratic.constrained.polish import Polisher
from synmnl._quadratic.constrained.standing import Stage, Standing

# Multipliers are good enough after so many steps, or one that promises this share of the excess.
_MAX_STEPS, _STALL = 100, 0.03
# The polisher's work after each step, while the best so far is far from the bound.
_POLISH_A_PRODUCT = 2e4
# Assortments in all shortlists together.
_MOST_LISTED = 20_000
# The work of the first and of the last search of the shortlists, in slices.
_FIRST_TURN, _LAST_TURN = 0.125, 64


def by_blocks(standing: Standing, polisher: Polisher, blocks: Blocks) -> Stage:
    """It ends when the shortlists are too long to search, or cannot serve any more."""
    return _Decomposition(standing, polisher, blocks).turns()


class _Decomposition:
    def __init__(self, standing: Standing, polisher: Polisher, blocks: Blocks) -> None:
        self._standing, self._polisher, self._blocks = standing, polisher, blocks
        self._posed, self._ends = standing.changes, standing.question.problem.graph.ends
        estimate = standing.estimate(25)
        self._bundle = Bundle(blocks, blocks.multipliers_of(estimate))
        self._bundle.begin(standing.loose(), standing.budget)
        # What the blocks gain on the linear relaxation says how far apart their assortments lie.
        gain = estimate.bound(standing.loose())[0] - self._bundle.best.bound
        self._scale = min(self._excess, max(gain, self._excess / 20))
        self._bundle.reach = self._scale / len(blocks.members)
        self._margin, self._slices = self._bundle.reach / 2, _FIRST_TURN

    @property
    def _excess(self) -> float:
        return self._bundle.best.bound - self._standing.question.target

    @property
    def _is_stale(self) -> bool:
        return self._posed != self._standing.changes

    def turns(self) -> Stage:
        """Lower the bound until it stalls, search the shortlists, and so on with longer ones."""
        standing, bundle = self._standing, self._bundle
        is_natural = rows_make_blocks(standing.loose())
        if not is_natural and self._excess > 0.8 * standing.excess:
            return  # blocks that cut a graph anywhere may know no more than the relaxations did
        promise, steps = math.inf, 0
        while self._slices <= _LAST_TURN:
            standing.bound(bundle.best.bound, "blocks")
            self._polisher.repair(self._blocks.assortment(bundle.best, standing.best))
            if standing.excess > self._scale:
                self._polisher.improve(min(_POLISH_A_PRODUCT * standing.size, SLICE))
            yield
            if (promise < _STALL * standing.excess or steps >= _MAX_STEPS) and not self._is_stale:
                steps = 0
                yield from self._search()
            if self._is_stale:
                if not np.array_equal(self._ends, standing.question.problem.graph.ends):
                    return  # an edge has dropped out, since its term is 0 in this question
                self._posed = standing.changes
                bundle.begin(standing.loose(), standing.budget)
            promise, steps = bundle.step(), steps + 1

    def _search(self) -> Stage:
        """The master's tree and the polisher by turns, until the question changes.

        A margin of the whole excess lists whatever could be part of a better assortment.
        """
        standing, blocks, budget = self._standing, self._blocks, self._standing.budget
        question, slices, count = standing.loose(), self._slices, len(blocks.members)
        margin = min(self._margin, 1.001 * self._excess)
        listing = blocks.listing(
            question,
            self._bundle.best.multipliers,
            blocks.assortment(self._bundle.best, standing.best),
            budget,
            int(max(min(slices, 1) * _MOST_LISTED / count, 8)),
            margin,
            slices * SLICE / count,
        )
        # An assortment that some list lacks falls at least this far short of the listing's bound.
        depth = min(each.bound - each.rest for each in listing.lists)
        master, tree, work = (
            Master.of(question, blocks, listing, budget),
            Tree(),
            min(slices, 1) * SLICE,
        )
        for _ in range(max(int(slices), 1)):
            if master is not None and master.question.rows.count <= LARGEST:
                found, bound, _ = tree.search(master.question, work, budget)
                standing.bound(max(bound + master.constant, listing.bound - depth), "branch")
                standing.offer(None if found is None else master.assortment(found))
                yield
                if self._is_stale:
                    return
                if found is not None:
                    self._slices = math.inf  # rounding alone made it look better
                    return
            if tree.is_complete:
                break
            self._polisher.improve(work)
            yield
            if self._is_stale:
                return
        is_easy = tree.is_complete and depth > margin / 2 > 0 and margin < self._excess
        is_short = sum(len(each.values) for each in listing.lists) < 4 * count
        self._margin = margin * (6 if is_easy and is_short else 2)
        self._slices *= 1 if is_easy else 2
