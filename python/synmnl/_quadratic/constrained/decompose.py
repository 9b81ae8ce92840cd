"""The stage that bounds a question by its blocks, and searches their shortlists."""

import math

import numpy as np

from synmnl._quadratic import BranchAndBound
from synmnl._quadratic.constrained.blocks import Blocks, rows_make_blocks
from synmnl._quadratic.constrained.bundle import Bundle
from synmnl._quadratic.constrained.heuristics import PrimalHeuristics
from synmnl._quadratic.constrained.master import MasterProblem
from synmnl._quadratic.constrained.state import SearchState, Stage


class Decomposition:
    """Its `run` ends when the shortlists are too long to search, or no longer serve."""

    def __init__(self, state: SearchState, heuristics: PrimalHeuristics, blocks: Blocks) -> None:
        self._state, self._heuristics, self._blocks = state, heuristics, blocks
        self._version, self._ends = state.version, state.question.problem.graph.ends
        relaxation = state.relaxation(25)
        self._bundle = Bundle(blocks, blocks.multipliers_of(relaxation))
        self._bundle.begin(state.tightened(), state.budget)
        # What the blocks gain on the linear relaxation says how far apart their assortments lie.
        gain = relaxation.bound(state.tightened())[0] - self._bundle.best.bound
        self._scale = min(self._excess, max(gain, self._excess / 20))
        self._bundle.radius = self._scale / len(blocks.members)
        self._margin, self._turns = self._bundle.radius / 2, state.tuning.master_turns[0]

    @property
    def _excess(self) -> float:
        return self._bundle.best.bound - self._state.question.target

    @property
    def _is_stale(self) -> bool:
        return self._version != self._state.version

    def run(self) -> Stage:
        """Lower the bound until it stalls, search the shortlists, and so on with longer ones."""
        state, bundle, tuning = self._state, self._bundle, self._state.tuning
        is_natural = rows_make_blocks(state.tightened(), tuning)
        if not is_natural and self._excess > 0.8 * state.excess:
            return  # blocks that cut a graph anywhere may know no more than the relaxations did
        promise, steps = math.inf, 0
        while self._turns <= tuning.master_turns[1]:
            state.bound(bundle.best.bound, "blocks")
            self._heuristics.repair(self._blocks.assortment(bundle.best, state.best))
            if state.excess > self._scale:
                self._heuristics.improve(min(tuning.improve_a_product * state.size, tuning.turn))
            yield
            is_stalled = promise < tuning.bundle_stall * state.excess
            if (is_stalled or steps >= tuning.bundle_steps) and not self._is_stale:
                steps = 0
                yield from self._search()
            if self._is_stale:
                if not np.array_equal(self._ends, state.question.problem.graph.ends):
                    return  # an edge has dropped out, since its term is 0 in this question
                self._version = state.version
                bundle.begin(state.tightened(), state.budget)
            promise, steps = bundle.step(), steps + 1

    def _search(self) -> Stage:
        """Branch on the master problem and run the heuristics by turns, until the question changes.

        A margin of the whole excess lists whatever could be part of a better assortment.
        """
        state, blocks, budget = self._state, self._blocks, self._state.budget
        question, turns, count = state.tightened(), self._turns, len(blocks.members)
        margin, tuning = min(self._margin, 1.001 * self._excess), state.tuning
        listing = blocks.listing(
            question,
            self._bundle.best.multipliers,
            blocks.assortment(self._bundle.best, state.best),
            budget,
            int(max(min(turns, 1) * tuning.max_listed / count, 8)),
            margin,
            turns * tuning.turn / count,
        )
        # An assortment that some list lacks falls at least this far short of the listing's bound.
        depth = min(each.bound - each.rest for each in listing.lists)
        is_whole = all(len(each.values) for each in listing.lists)
        master = MasterProblem(question, blocks, listing, budget.context) if is_whole else None
        search, work = BranchAndBound(), min(turns, 1) * tuning.turn
        for _ in range(max(int(turns), 1)):
            if master is not None and master.question.rows.count <= tuning.max_simplex_size:
                found, bound, _ = search.run(master.question, work, budget)
                state.bound(max(bound + master.constant, listing.bound - depth), "branch")
                state.offer(None if found is None else master.assortment(found))
                yield
                if self._is_stale:
                    return
                if found is not None:
                    self._turns = math.inf  # rounding alone made it look better
                    return
            if search.is_complete:
                break
            self._heuristics.improve(work)
            yield
            yield from state.semidefinite_turn(work)
            if self._is_stale:
                return
        is_easy = search.is_complete and depth > margin / 2 > 0 and margin < self._excess
        is_short = sum(len(each.values) for each in listing.lists) < 4 * count
        self._margin = margin * (6 if is_easy and is_short else 2)
        self._turns *= 1 if is_easy else 2
