"""The stage that minimises the blocks' Lagrangian bound, and searches their shortlists."""

import math

import numpy as np

from synmnl._common import Budget, Floats, Mask, Rows, load_highs, solved_by_highs
from synmnl._quadratic import BranchAndBound, Question
from synmnl._quadratic.constrained.blocks import Blocks, Listing, MasterProblem, rows_make_blocks
from synmnl._quadratic.constrained.state import PrimalHeuristics, SearchState, Stage


class Bundle:
    """A trust-region bundle method that seeks the multipliers with the lowest bound from blocks.

    Each assortment seen gives a cutting plane under the bound. HiGHS suggests the lowest point of
    those planes near the best multipliers (the boxstep method; Marsten, Hogan and Blankenship,
    1975), and the blocks give the true bound. `best` is the listing with the lowest one.
    """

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
        """Try new multipliers. Returns the most by which such a step was expected to gain."""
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
        """Return the change of multipliers that the planes suggest, and the predicted gain.

        The LP's columns are each link's rise, its fall, and each block's gain, in radii.
        """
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
        """Return a row for each assortment that may overtake its block's best, and links' usage."""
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


class BlockSearch:
    """The search by blocks, which gives up when their shortlists are too long or no longer help."""

    def __init__(self, state: SearchState, heuristics: PrimalHeuristics, blocks: Blocks) -> None:
        self._state, self._heuristics, self._blocks = state, heuristics, blocks
        self._version, self._ends = state.version, state.question.problem.graph.ends

    def _begin(self) -> None:
        state, blocks = self._state, self._blocks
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
        """Alternate lowering the bound until it stalls and searching ever longer shortlists."""
        self._begin()
        state, bundle, tuning = self._state, self._bundle, self._state.tuning
        is_natural = rows_make_blocks(state.tightened(), tuning)
        if not is_natural and self._excess > 0.8 * state.excess:
            return  # these blocks cut the graph arbitrarily, and their bound is little better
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
