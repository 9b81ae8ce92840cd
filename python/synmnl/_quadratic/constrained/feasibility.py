"""Any assortment that obeys the rows, or a proof that there is none."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._common import FREE, Budget, Fixed, Mask, Rows
from synmnl._quadratic import BranchAndBound, Outcome, Quadratic, Question, Tuning, completed, milp
from synmnl._quadratic.constrained.blocks import Blocks
from synmnl._quadratic.constrained.linear import LinearRelaxation
from synmnl._quadratic.constrained.master import MasterProblem


def find_feasible(
    rows: Rows, fixed: Fixed, budget: Budget, tuning: Tuning | None = None
) -> Outcome:
    """With no assortment, either the bound is minus infinity or the time ran out."""
    size, none = int(np.count_nonzero(fixed == FREE)), np.empty(0, np.int64)
    graph = _core.wire(size, none, none, budget.untimed)[0]
    # Any terms would do, but unequal ones give the search a direction.
    problem = Quadratic(graph, -1 - np.arange(size) * (math.sqrt(5) / 2) % 1, np.empty(0))
    question = Question(problem, rows.restricted(fixed), None, problem.floor(), 0.0)
    try:
        for outcome in _outcomes(question, budget, tuning or Tuning.default):
            if outcome.offered is not None:
                return outcome._replace(offered=completed(fixed, outcome.offered))
            if outcome.bound <= question.target:
                return Outcome(None, -math.inf)
    except _core.Timeout:
        pass
    return Outcome(None, math.inf)


def _outcomes(question: Question, budget: Budget, tuning: Tuning) -> Iterator[Outcome]:
    """Flips; then by turns branching or the relaxation, blocks, HiGHS and neighbourhoods."""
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
            combined, bound = _by_blocks(tight, blocks, offered, turn, budget)
            yield Outcome(combined if question.rows.hold(combined) else None, bound)
            offered = native.repair(combined, tuning.turn, context)
        # HiGHS sees at once what no bound does, such as that pairs cannot make an odd count.
        if can_branch and (late := turn - tuning.feasibility_highs_round) >= 0 and turn % 2 == 0:
            yield milp.by_highs(question, budget, tuning, tuning.feasibility_nodes * 2**late)
        offered, _ = native.improve(offered, np.ones(size), 24, turn, work, context)
    yield from milp.solve_milp(question, budget, tuning)


def _by_blocks(
    question: Question, blocks: Blocks, hint: Mask, turn: int, budget: Budget
) -> tuple[Mask, float]:
    """An assortment that obeys each block's own rows and, with luck, those that link them.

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
