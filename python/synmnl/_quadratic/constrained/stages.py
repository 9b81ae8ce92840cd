"""The order of the stages under rows, to maximise a quadratic and to find a feasible start."""

import itertools
import math
from collections.abc import Generator, Iterator

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, OUT, Budget, Fixed, Mask, Rows
from synmnl._model.decomposition import peeled
from synmnl._quadratic import (
    BranchAndBound,
    Outcome,
    Quadratic,
    Question,
    Tuning,
    completed,
    dominated,
)
from synmnl._quadratic.constrained.blocks import Blocks, MasterProblem, rows_make_blocks
from synmnl._quadratic.constrained.decompose import BlockSearch
from synmnl._quadratic.constrained.relaxations import LagrangianRelaxation, LinearRelaxation
from synmnl._quadratic.constrained.state import PrimalHeuristics, SearchState, Stage
from synmnl._quadratic.program import by_highs, solve_milp


class ConstrainedSearch:
    """A search whose `maximise` answers ever harder questions with the same rows and a start."""

    def __init__(self, tuning: Tuning | None = None) -> None:
        self._tuning = tuning or Tuning.default
        self._state: SearchState | None = None

    def maximise(self, question: Question, budget: Budget) -> Iterator[Outcome]:
        if self._state is None:
            self._state = SearchState(question, budget, self._tuning)
            self._stages = _stages(self._state, PrimalHeuristics(self._state))
        else:
            self._state.pose(question)
        state = self._state
        # Not `yield from`, which would close the stages along with this generator.
        if state.excess > 0:
            for _ in self._stages:
                if state.excess == 0:
                    break
                yield state.outcome()
        # Ties prefer leaving a product out, which a repair does.
        state.offer(state.native().repair(state.best, 0.0, budget.untimed))
        yield state.outcome()


def _stages(state: SearchState, heuristics: PrimalHeuristics) -> Stage:
    tuning = state.tuning
    if state.size <= tuning.small_size:
        yield from _short_search(state)
    blocks = yield from _presolve(state, heuristics)
    if blocks is None:
        yield from _without_dominated(state)
        if state.size <= tuning.core_size:
            yield from _small_core(state, heuristics)
        elif state.size <= tuning.max_simplex_size:
            yield from _branch(state, heuristics, tuning.turn / 2)
        yield from _by_count(state, tuning.count_work[0])
        blocks = _blocks(state)
    if blocks is not None:
        yield from BlockSearch(state, heuristics, blocks).run()
    yield from _finish(state, heuristics)


def _short_search(state: SearchState) -> Stage:
    search, version = BranchAndBound(), 0
    while state.tuning.short_search and version != state.version:
        version = state.version
        state.take(search.run(state.question, state.tuning.short_search, state.budget))
        yield


def _by_count(state: SearchState, work: float) -> Stage:
    """Under one row, answer each question by the DP of `counts.hpp` if a pass fits in `work`."""
    context, version = state.budget.context, 0
    while version != state.version and (rows := state.tightened().rows).count == 1:
        version, (graph, linear, pair) = state.version, state.question.problem
        row = rows.charges(np.ones(1), state.size), rows.lower[0], rows.upper[0]
        if (plan := _core.plan_counts(graph, *row, work, state.budget.memory, context)) is None:
            return
        state.take(Outcome(*plan.solve(linear, pair, context), frozenset(["count"])))
        yield


def _presolve(
    state: SearchState, heuristics: PrimalHeuristics
) -> Generator[None, None, Blocks | None]:
    """Solve relaxations for as long as they fix products. Returns any blocks that the rows make."""
    tuning = state.tuning
    for _ in range(tuning.presolve_rounds):
        size, tight = state.size, state.tightened()
        has_many_rows = tight.rows.count > tuning.few_rows
        if size <= tuning.core_size or (has_many_rows and _sieve(tight, tuning) is None):
            yield from _linear_presolve(state, heuristics)
            if state.size <= tuning.core_size:
                return None
            if rows_make_blocks(state.tightened(), tuning) and (blocks := _blocks(state)):
                return blocks
        yield from _lagrangian_presolve(state, heuristics)
        is_close = state.excess <= tuning.nearly_closed * state.question.precision
        if state.size <= tuning.max_simplex_size / (1 if is_close else 3):
            if state.size > tuning.core_size:
                yield from _by_count(state, tuning.count_root * state.size**2)
            yield from _short_search(state)
        if state.size > 0.7 * size:
            work = min(10 * tuning.count_root * state.size**2, tuning.count_work[0])
            yield from _by_count(state, work)
            heuristics.improve(tuning.turn / 8)
            found = state.is_beaten
            yield
            if not found:
                break
    return None


def _small_core(state: SearchState, heuristics: PrimalHeuristics) -> Stage:
    """Branch briefly on a small problem, then try the Lagrangian bound, which suits substitutes."""
    tuning = state.tuning
    while len(state.question.problem.pair) > tuning.dense_edges and not heuristics.is_stalled:
        heuristics.improve(tuning.turn / 8)
        yield
    yield from _branch(state, heuristics, tuning.turn / 8, insist=False)
    problem, context = state.question.problem, state.budget.context
    if len(problem.pair) and peeled(problem.graph, tuning.lagrangian_states, context) is not None:
        yield from _lagrangian_presolve(state, heuristics)


def _blocks(state: SearchState) -> Blocks | None:
    tuning = state.tuning
    if not min(tuning.small_size, tuning.core_size) < state.size <= tuning.max_blocks_size:
        return None
    blocks = Blocks(state.tightened(), state.budget.context, tuning)
    return blocks if blocks.are_apart(state.tightened()) else None


def _without_dominated(state: SearchState) -> Stage:
    """If dominance fixes many products, solve the rest of each question by a separate search."""
    context, version = state.budget.context, 0
    while state.size > state.tuning.small_size and version != state.version:
        version, fixed = state.version, dominated(state.question, context)
        if np.count_nonzero(fixed == FREE) > 0.6 * state.size:
            return
        part = state.question.restricted(fixed, context)
        if part.question.start is None:
            return
        for outcome in ConstrainedSearch(state.tuning).maximise(part.question, state.budget):
            state.take(part.lifted(outcome))
            yield
            if version != state.version:
                break


def _branch(
    state: SearchState, heuristics: PrimalHeuristics, work: float, insist: bool = True
) -> Stage:
    """Alternate branching and heuristics for `work` units, or with `insist` while those gain."""
    tuning, turn = state.tuning, state.tuning.first_turn
    while turn and (work > 0 or (insist and not heuristics.is_stalled)) and not state.is_complete:
        if state.size <= tuning.max_simplex_size:
            state.take(state.search.run(state.question, turn, state.budget))
            yield
        heuristics.improve(turn)
        yield
        yield from state.semidefinite_turn(turn)
        work, turn = work - turn, min(2 * turn, tuning.turn)


def _turns_before_highs(question: Question, tuning: Tuning) -> float:
    """Return how many turns of branching to run before HiGHS: few if the problem suits HiGHS.

    HiGHS is good at short rows such as pairs, interchangeable products, and few synergies.
    """
    problem, lengths = question.problem, np.diff(question.rows.start)
    has_pairs = np.count_nonzero(lengths <= 3) > problem.size / 2
    has_twins = len(np.unique(problem.linear)) < 0.8 * problem.size
    if problem.size > tuning.core_size:
        return tuning.highs_soon
    if len(problem.pair) <= problem.size * (2 if has_pairs or has_twins else 0.5):
        return tuning.highs_at_once
    return tuning.highs_soon if has_pairs else tuning.highs_late


def _finish(state: SearchState, heuristics: PrimalHeuristics) -> Stage:
    """Alternate branching and HiGHS until the proof, with four times the work in each round."""
    tuning = state.tuning
    work = tuning.turn * _turns_before_highs(state.tightened(), tuning)
    for turn in itertools.count():
        if state.size <= tuning.max_simplex_size or turn == 0:
            yield from _branch(state, heuristics, work * 4**turn)
        if state.is_complete:
            return
        share = 4**turn / 100 if state.size <= tuning.max_simplex_size else 1
        yield from _by_count(state, min(share, 1) * tuning.count_work[1])
        if state.size > tuning.max_simplex_size:
            break
        if state.semidefinite_leads:
            continue
        nodes = min(tuning.highs_nodes * 4**turn, 2**30)
        state.take(by_highs(state.question, state.budget, tuning, nodes))
        yield
    version = 0
    while version != state.version:
        version = state.version
        for outcome in solve_milp(state.question, state.budget, tuning):
            state.take(outcome)
            yield
            if version != state.version:
                break


def _linear_presolve(state: SearchState, heuristics: PrimalHeuristics) -> Stage:
    """Bound the question by its linear relaxation, and fix products by their reduced costs."""
    for _ in range(state.tuning.linear_rounds):
        before, version = state.excess, state.version
        relaxation = state.relaxation(state.tuning.linear_sweeps)
        bound, terms = relaxation.bound(state.tightened())
        state.bound(bound, "lagrange")
        heuristics.repair(relaxation.share > 0.5, insist=True)
        yield
        if state.excess > 0.8 * before and state.version == version:
            is_sure = np.abs(terms) > 1.001 * (bound - state.question.target)
            state.fix(np.where(is_sure, np.where(terms > 0, IN, OUT), FREE))
            return


def _lagrangian_presolve(state: SearchState, heuristics: PrimalHeuristics) -> Stage:
    """Bound the question by Lagrangian relaxation of its rows, and fix what that bound decides."""
    budget, tuning = state.budget, state.tuning
    multipliers = np.zeros(state.tightened().rows.count)
    while (sieve := _sieve(state.tightened(), tuning)) is not None:
        part = state.tightened().restricted(sieve, budget.context).question
        if part.rows.count > 1:
            relaxation = LinearRelaxation(part)
            relaxation.refine(part, 6 * tuning.linear_sweeps, budget.context)
            multipliers = relaxation.on_rows
        relaxed, version = LagrangianRelaxation(part, budget, tuning), state.version
        relaxed.solve(multipliers)
        multipliers = relaxed.tighten()
        repaired = part.native(budget.context).repair(relaxed.offered, tuning.turn, budget.context)
        state.offer(completed(sieve, repaired))
        yield
        if state.version == version:
            break
    while True:
        if sieve is None and len(multipliers) > 1:
            multipliers = state.relaxation(state.tuning.linear_sweeps).on_rows
        relaxed = LagrangianRelaxation(state.tightened(), budget, tuning)
        relaxed.solve(multipliers)
        version = state.version
        # Close to the target, multipliers from a sieve or the linear relaxation are as good as any.
        is_close = relaxed.bound - state.question.target <= 1e-3 * abs(relaxed.bound)
        if not is_close or (sieve is None and len(multipliers) == 1):
            multipliers = relaxed.tighten()
        state.bound(relaxed.bound, "lagrange")
        state.offer(relaxed.feasible)
        if sieve is None or not is_close:
            heuristics.repair(relaxed.offered, insist=not state.is_beaten)
        yield
        if state.version == version:
            break
    # Whatever beats the target is within this margin of the bound. 1% covers `core`'s tolerance.
    state.fix(relaxed.core(1.01 * (relaxed.bound - state.question.target)))


def _sieve(question: Question, tuning: Tuning) -> Fixed | None:
    """Fix out all but the most promising products if the rows have room for few, or return None.

    This proves nothing, but multipliers and assortments are found far sooner among those few.
    """
    problem, rows, start, _, _ = question
    if rows.value.min(initial=0) < 0 or np.any((rows.lower > -math.inf) | (rows.upper <= 0)):
        return None
    load = rows.charges(1 / rows.upper, problem.size)
    if load.sum() <= 4 * tuning.sieve * rows.count or not load.all():
        return None
    promise = problem.most_gains() / load
    count = math.ceil(tuning.sieve * rows.count / load.mean())
    kept = promise >= np.partition(promise, -count)[-count]
    return np.where(kept | start, np.int8(FREE), np.int8(OUT))


def find_feasible(
    rows: Rows, fixed: Fixed, budget: Budget, tuning: Tuning | None = None
) -> Outcome:
    """Return an outcome whose assortment obeys the rows and keeps `fixed`, if one is found.

    Otherwise its bound is minus infinity if none exists, and infinity if the time ran out.
    """
    size, none = int(np.count_nonzero(fixed == FREE)), np.empty(0, np.int64)
    graph = _core.wire(size, none, none, budget.untimed)[0]
    # Any terms would do, but unequal ones give the search a direction.
    problem = Quadratic(graph, -1 - np.arange(size) * (math.sqrt(5) / 2) % 1, np.empty(0))
    question = Question(problem, rows.restricted(fixed), None, problem.floor(), 0.0)
    try:
        for outcome in _feasibility_stages(question, budget, tuning or Tuning.default):
            if outcome.offered is not None:
                return outcome._replace(offered=completed(fixed, outcome.offered))
            if outcome.bound <= question.target:
                return Outcome(None, -math.inf)
    except _core.Timeout:
        pass
    return Outcome(None, math.inf)


def _feasibility_stages(question: Question, budget: Budget, tuning: Tuning) -> Iterator[Outcome]:
    """Try a repair by flips, then branching, blocks, HiGHS and local search with doubling work."""
    context, size = budget.context, question.problem.size
    if (tight := question.tightened(context)) is None:
        yield Outcome(None, -math.inf)
        return
    native, search, relaxation = question.native(context), BranchAndBound(), LinearRelaxation(tight)
    offered = native.repair(np.zeros(size, np.bool_), tuning.turn, context)
    (first_work, last_work), can_branch = tuning.feasibility_work, size <= tuning.max_simplex_size
    blocks = None
    for turn in itertools.count():
        work = first_work * 2**turn
        if question.rows.hold(offered):
            yield Outcome(offered, math.inf)
        if work > (last_work if can_branch else tuning.turn):
            break
        if can_branch:
            yield search.run(question, work, budget)
        else:
            relaxation.refine(tight, 20 * 2**turn, context)
            rounded = native.repair(relaxation.share > 0.5, tuning.turn, context)
            # Whatever obeys the rows is worth 0 with no terms, so a bound below 0 rules all out.
            blank = tight._replace(problem=tight.problem._replace(linear=np.zeros(size)))
            bound = -math.inf if relaxation.bound(blank)[0] < 0 else relaxation.bound(tight)[0]
            yield Outcome(rounded if question.rows.hold(rounded) else None, bound)
        if turn == 0 and tuning.small_size < size <= tuning.max_blocks_size:
            blocks = Blocks(tight, context, tuning)
        if blocks is not None and blocks.are_apart(tight):
            combined, bound = _feasible_by_blocks(tight, blocks, offered, turn, budget)
            yield Outcome(combined if question.rows.hold(combined) else None, bound)
            offered = native.repair(combined, tuning.turn, context)
        # HiGHS sees at once what no bound does, such as that pairs cannot make an odd count.
        if can_branch and (late := turn - tuning.feasibility_highs_round) >= 0 and turn % 2 == 0:
            yield by_highs(question, budget, tuning, tuning.feasibility_nodes * 2**late)
        offered, _ = native.improve(offered, np.ones(size), 24, turn, work, context)
    yield from solve_milp(question, budget, tuning)


def _feasible_by_blocks(
    question: Question, blocks: Blocks, hint: Mask, turn: int, budget: Budget
) -> tuple[Mask, float]:
    """Return an assortment built block by block, which may break linking rows, and a bound.

    The bound is minus infinity if some block has none.
    """
    tuning, links = blocks.tuning, blocks.linking_rows.count
    count = min(8 * 2**turn, max(tuning.max_listed // len(blocks.members), 8)) if links else 1
    work = tuning.feasibility_work[0] * 2**turn
    listing = blocks.listing(question, np.zeros(links), hint, budget, count, math.inf)
    if links and all(len(each.values) for each in listing.lists):
        master = MasterProblem(question, blocks, listing, budget.context)
        if master.question.rows.count <= tuning.max_simplex_size:
            chosen = BranchAndBound().run(master.question, work, budget).offered
            if chosen is not None:
                return master.assortment(chosen), listing.bound
    return blocks.assortment(listing, hint), listing.bound
