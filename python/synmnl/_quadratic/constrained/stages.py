"""Any graph under rows: the order of the stages, which go on from one question to the next."""

import itertools
from collections.abc import Generator, Iterator

import numpy as np

from synmnl._common import FREE, Budget
from synmnl._model.decomposition import peeled
from synmnl._quadratic import BranchAndBound, Outcome, Question, Tuning, dominated, milp
from synmnl._quadratic.constrained import presolve
from synmnl._quadratic.constrained.blocks import Blocks, rows_make_blocks
from synmnl._quadratic.constrained.decompose import Decomposition
from synmnl._quadratic.constrained.heuristics import PrimalHeuristics
from synmnl._quadratic.constrained.state import SearchState, Stage


class ConstrainedSearch:
    """Its `maximise` is the `Maximiser` for ever harder questions with the same rows and a start."""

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
        for _ in self._stages if state.excess > 0 else ():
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
        blocks = _blocks(state)
    if blocks is not None:
        yield from Decomposition(state, heuristics, blocks).run()
    yield from _finish(state, heuristics)


def _short_search(state: SearchState) -> Stage:
    search, version = BranchAndBound(), 0
    while state.tuning.short_search and version != state.version:
        version = state.version
        state.take(search.run(state.question, state.tuning.short_search, state.budget))
        yield


def _presolve(
    state: SearchState, heuristics: PrimalHeuristics
) -> Generator[None, None, Blocks | None]:
    """Relaxations, for as long as they fix products. Returns any blocks that the rows make."""
    tuning = state.tuning
    for _ in range(tuning.presolve_rounds):
        size, tight = state.size, state.tightened()
        has_many_rows = tight.rows.count > tuning.few_rows
        if size <= tuning.core_size or (has_many_rows and presolve.sieved(tight, tuning) is None):
            yield from presolve.linear(state, heuristics)
            if state.size <= tuning.core_size:
                return None
            if rows_make_blocks(state.tightened(), tuning) and (blocks := _blocks(state)):
                return blocks
        yield from presolve.lagrangian(state, heuristics)
        is_close = state.excess <= tuning.nearly_closed * state.question.precision
        if state.size <= tuning.max_simplex_size / (1 if is_close else 3):
            yield from _short_search(state)
        if state.size > 0.7 * size:
            heuristics.improve(tuning.turn / 8)
            found = state.is_beaten
            yield
            if not found:
                break
    return None


def _small_core(state: SearchState, heuristics: PrimalHeuristics) -> Stage:
    """A short search, and then the bound that keeps the synergies: the linear relaxation, on which
    branching rests, is weak among close substitutes."""
    tuning = state.tuning
    while len(state.question.problem.pair) > tuning.dense_edges and not heuristics.is_stalled:
        heuristics.improve(tuning.turn / 8)
        yield
    yield from _branch(state, heuristics, tuning.turn / 8, insist=False)
    problem, context = state.question.problem, state.budget.context
    if len(problem.pair) and peeled(problem.graph, tuning.lagrangian_states, context) is not None:
        yield from presolve.lagrangian(state, heuristics)


def _blocks(state: SearchState) -> Blocks | None:
    tuning = state.tuning
    if not min(tuning.small_size, tuning.core_size) < state.size <= tuning.max_blocks_size:
        return None
    blocks = Blocks(state.tightened(), state.budget.context, tuning)
    return blocks if blocks.are_apart(state.tightened()) else None


def _without_dominated(state: SearchState) -> Stage:
    """Where dominance decides much, search each question's remainder afresh."""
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
    """Branching and the heuristics by turns. `insist` goes on for as long as those gain."""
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
    """HiGHS derives better rows from many short ones, such as pairs, and sees which products are
    interchangeable. With few synergies, its turns are short."""
    problem, lengths = question.problem, np.diff(question.rows.start)
    has_pairs = np.count_nonzero(lengths <= 3) > problem.size / 2
    has_twins = len(np.unique(problem.linear)) < 0.8 * problem.size
    if problem.size > tuning.core_size:
        return tuning.highs_soon
    if len(problem.pair) <= problem.size * (2 if has_pairs or has_twins else 0.5):
        return tuning.highs_at_once
    return tuning.highs_soon if has_pairs else tuning.highs_late


def _finish(state: SearchState, heuristics: PrimalHeuristics) -> Stage:
    """Branching and HiGHS by turns, each for four times as long as before."""
    tuning = state.tuning
    work = tuning.turn * _turns_before_highs(state.tightened(), tuning)
    for turn in itertools.count():
        if state.size <= tuning.max_simplex_size or turn == 0:
            yield from _branch(state, heuristics, work * 4**turn)
        if state.is_complete:
            return
        if state.size > tuning.max_simplex_size:
            break
        if state.semidefinite_leads:
            continue
        nodes = min(tuning.highs_nodes * 4**turn, 2**30)
        state.take(milp.by_highs(state.question, state.budget, tuning, nodes))
        yield
    version = 0
    while version != state.version:
        version = state.version
        for outcome in milp.solve_milp(state.question, state.budget, tuning):
            state.take(outcome)
            yield
            if version != state.version:
                break
