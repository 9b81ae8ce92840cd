"""Any graph under rows: the order of the stages, which go on from one question to the next."""

import itertools
from collections.abc import Generator, Iterator

import numpy as np

from synmnl._common import FREE, Budget
from synmnl._model.decomposition import peeled
from synmnl._quadratic import (
    LARGEST,
    SLICE,
    Outcome,
    Question,
    Tree,
    by_highs,
    dominated,
    solve_milp,
)
from synmnl._quadratic.constrained import narrow
from synmnl._quadratic.constrained.blocks import Blocks, rows_make_blocks
from synmnl._quadratic.constrained.decompose import by_blocks
from synmnl._quadratic.constrained.polish import Polisher
from synmnl._quadratic.constrained.standing import Stage, Standing

# Up to this many products, a glance at the tree often ends the search.
_SMALL, _GLANCE = 60, 4e6
# An excess of this many times the precision, or 0.2% of the target, is worth a glance at the tree.
_CLOSE = 1e7
# With this many synergies, one node of the tree costs as much as many neighbourhoods.
_DENSE = 8000
# With more rows than this, the multipliers come from the linear relaxation.
_FEW_ROWS = 1
_MAX_NARROWINGS = 20
# A core of this size goes to the tree before any other round of bounds, or split into blocks.
_CORE = 250
# States of the bag DP at which it is cheap to run for each try of a multiplier.
_THIN = 2**24
# Past this many products, one round of the blocks takes longer than the relaxations need in all.
_LARGEST_SPLIT = 200_000
# The tree's work before HiGHS gets a turn: sooner on a large core, or on one that suits it.
_BEFORE_HIGHS, _SOON, _AT_ONCE = 50 * SLICE, 2 * SLICE, SLICE / 8
_FIRST_NODES = 200


class Ruled:
    """Its `maximise` is the `Solver` for ever harder questions with the same rows and a start."""

    _standing: Standing | None = None

    def maximise(self, question: Question, budget: Budget) -> Iterator[Outcome]:
        if self._standing is None:
            self._standing = Standing(question, budget)
            self._stages = _stages(self._standing, Polisher(self._standing))
        else:
            self._standing.pose(question)
        standing = self._standing
        # Not `yield from`, which would close the stages along with this generator.
        for _ in self._stages if standing.excess > 0 else ():
            if standing.excess == 0:
                break
            yield standing.outcome()
        # Ties prefer leaving a product out, which a repair does.
        standing.offer(standing.native().repair(standing.best, 0.0, budget.untimed))
        yield standing.outcome()


def _stages(standing: Standing, polisher: Polisher) -> Stage:
    if standing.size <= _SMALL:
        yield from _glance(standing)
    blocks = yield from _narrow(standing, polisher)
    tree = Tree()
    if blocks is None:
        yield from _without_dominated(standing)
        if standing.size <= _CORE:
            tree = yield from _small_core(standing, polisher)
        elif standing.size <= LARGEST:
            yield from _branch(standing, polisher, SLICE / 2, tree)
        blocks = _blocks(standing)
    if blocks is not None:
        yield from by_blocks(standing, polisher, blocks)
    yield from _finish(standing, polisher, tree)


def _glance(standing: Standing) -> Stage:
    tree, posed = Tree(), 0
    while posed != standing.changes:
        posed = standing.changes
        standing.take(tree.search(standing.question, _GLANCE, standing.budget))
        yield


def _narrow(standing: Standing, polisher: Polisher) -> Generator[None, None, Blocks | None]:
    """Relaxations, for as long as they rule products out. Returns any blocks that the rows make."""
    for _ in range(_MAX_NARROWINGS):
        size, rows = standing.size, standing.loose().rows
        if size <= _CORE or (rows.count > _FEW_ROWS and narrow.sieved(standing.loose()) is None):
            yield from narrow.linear(standing, polisher)
            if standing.size <= _CORE:
                return None
            if rows_make_blocks(standing.loose()) and (blocks := _blocks(standing)):
                return blocks
        yield from narrow.lagrangian(standing, polisher)
        is_close = standing.excess <= _CLOSE * standing.question.precision
        if standing.size <= (LARGEST if is_close else LARGEST / 3):
            yield from _glance(standing)
        if standing.size > 0.7 * size:
            polisher.improve(SLICE / 8)
            found = standing.is_beaten
            yield
            if not found:
                break
    return None


def _small_core(standing: Standing, polisher: Polisher) -> Generator[None, None, Tree]:
    """A short search, and then the bound that keeps the synergies: the linear relaxation, on which
    the tree rests, is weak among close substitutes. Returns the tree to go on with."""
    tree, size = Tree(), standing.size
    while len(standing.question.problem.pair) > _DENSE and not polisher.is_spent:
        polisher.improve(SLICE / 8)
        yield
    yield from _branch(standing, polisher, SLICE / 8, tree, insist=False)
    problem = standing.question.problem
    if len(problem.pair) and peeled(problem.graph, _THIN, standing.budget.context) is not None:
        yield from narrow.lagrangian(standing, polisher)
    return tree if standing.size == size else Tree()


def _blocks(standing: Standing) -> Blocks | None:
    if not min(_SMALL, _CORE) < standing.size <= _LARGEST_SPLIT:
        return None
    blocks = Blocks(standing.loose(), standing.budget.context)
    return blocks if blocks.are_apart(standing.loose()) else None


def _without_dominated(standing: Standing) -> Stage:
    """Where dominance decides much, search each question's remainder afresh."""
    context, posed = standing.budget.context, 0
    while standing.size > _SMALL and posed != standing.changes:
        posed, fixed = standing.changes, dominated(standing.question, context)
        if np.count_nonzero(fixed == FREE) > 0.6 * standing.size:
            return
        part = standing.question.restricted(fixed, context)
        if part.question.start is None:
            return
        for outcome in Ruled().maximise(part.question, standing.budget):
            standing.take(part.lifted(outcome))
            yield
            if posed != standing.changes:
                break


def _branch(
    standing: Standing, polisher: Polisher, work: float, tree: Tree, insist: bool = True
) -> Stage:
    """The tree and the polisher by turns. `insist` goes on for as long as the polisher gains."""
    turn = _GLANCE
    while (work > 0 or (insist and not polisher.is_spent)) and not tree.is_complete:
        if standing.size <= LARGEST:
            standing.take(tree.search(standing.question, turn, standing.budget))
            yield
        polisher.improve(turn)
        yield
        work, turn = work - turn, min(2 * turn, SLICE)


def _work_before_highs(question: Question) -> float:
    """HiGHS derives better rows from many short ones, such as pairs, and sees which products are
    interchangeable. With few synergies, its turns are short."""
    problem, lengths = question.problem, np.diff(question.rows.start)
    has_pairs = np.count_nonzero(lengths <= 3) > problem.size / 2
    has_twins = len(np.unique(problem.linear)) < 0.8 * problem.size
    if problem.size > _CORE:
        return _SOON
    if len(problem.pair) <= problem.size * (2 if has_pairs or has_twins else 0.5):
        return _AT_ONCE
    return _SOON if has_pairs else _BEFORE_HIGHS


def _finish(standing: Standing, polisher: Polisher, tree: Tree) -> Stage:
    """The tree and HiGHS by turns, each for four times as long as before."""
    work = _work_before_highs(standing.loose())
    for turn in itertools.count():
        if standing.size <= LARGEST or turn == 0:
            yield from _branch(standing, polisher, work * 4**turn, tree)
        if tree.is_complete:
            return
        if standing.size > LARGEST:
            break
        nodes = min(_FIRST_NODES * 4**turn, 2**30)
        standing.take(by_highs(standing.question, standing.budget, nodes))
        yield
    posed = 0
    while posed != standing.changes:
        posed = standing.changes
        for outcome in solve_milp(standing.question, standing.budget):
            standing.take(outcome)
            yield
            if posed != standing.changes:
                break
