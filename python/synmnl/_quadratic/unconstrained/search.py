"""Any graph, with no rows: ever costlier stages, each taking what the one before leaves."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, OUT, Budget, Indices, Mask
from synmnl._model.decomposition import GREEDY_COST, OrderSearch, bulk
from synmnl._quadratic import NO_ROWS, Outcome, Quadratic, Question, solve_milp
from synmnl._quadratic.unconstrained import branch, conditioning
from synmnl._quadratic.unconstrained.bags import fitting_plan, run_plan, thin_maximiser

# Limits in states of the bag DP, which take about a nanosecond each.
_CHEAP = 500  # for each product and edge: no dearer than annealing and a bound
_QUICK = 2**29  # not worth trying to avoid
_OFTEN = 2**17  # for each product, where the DP is run for each try of a multiplier
_BEARABLE = 2**38  # still likelier to finish than HiGHS
# On small pieces branching beats HiGHS by far, and often the DP too.
_MAX_BRANCH_SIZE, _MAX_NODES = 400, 300_000
_STATES_A_NODE = 3e5  # about what a node costs, so failing at worst doubles the time of the DP


def solve_unconstrained(question: Question, budget: Budget) -> Iterator[Outcome]:
    """The `Solver` with all the stages. The question has no rows."""
    search = _Search(question.problem, question.start, budget)
    return map(search.outcome, search.stages(question.target, question.precision))


def quick_bound(question: Question, budget: Budget) -> Iterator[Outcome]:
    """The `Solver` with only the quick stages, which leave a gap where the problem is hard."""
    search = _Search(question.problem, question.start, budget)
    return map(search.outcome, search.quick_stages(_OFTEN))


@dataclass
class _Piece:
    """A connected part that no cheap method settles."""

    problem: Quadratic
    places: Indices
    orders: OrderSearch
    bound: float
    offered: Mask

    @property
    def slack(self) -> float:
        return max(self.bound - self.problem.value(self.offered), 0.0)


class _Search:
    """The maximisation of one quadratic.

    Each of its stages yields a slack: by how much, at most, `offered` then falls short.
    """

    def __init__(self, problem: Quadratic, start: Mask | None, budget: Budget) -> None:
        self._problem = problem
        self._budget = budget
        self._start = start
        self._fixed = problem.decide(budget.context)
        self._hard: list[_Piece] = []
        self.offered: Mask = self._fixed == IN
        self.used = {"bounds"}

    def outcome(self, slack: float) -> Outcome:
        bound = self._problem.value(self.offered) + slack
        return Outcome(self.offered.copy(), bound, frozenset(self.used))

    def quick_stages(self, states_a_product: float = _QUICK) -> Iterator[float]:
        """Bounds, local search, roof duality, and the DP where it is quick."""
        rest, places = self._problem.restrict(self._fixed, self._budget.context)
        if self._settle_thin(rest, places):
            yield 0.0
            return
        start = self.offered if self._start is None else self._start
        self.offered[places] = _core.anneal(*rest, start[places], 0, self._budget.context)
        yield math.inf
        work = [(rest, places)]
        while work:
            work += self._reduce(*work.pop())
        yield self._slack()
        for piece in self._hard:
            self._anneal(piece, 1)
        yield self._slack()
        for piece in self._hard:
            self._eliminate(piece, min(_QUICK, states_a_product * piece.problem.size))
        yield self._slack()

    def stages(self, target: float, precision: float) -> Iterator[float]:
        """All stages. The last is exact, unless it shows that no value is above `target`."""
        yield from self.quick_stages()
        hard = [piece for piece in self._hard if piece.slack > 0]
        if not hard:
            return
        for piece in hard:
            self._anneal(piece, 10)
        yield self._slack()
        room = target - self._problem.value(self.offered)
        margin = max(room, 0.0) / len(hard)
        with contextlib.suppress(_core.Timeout):
            for piece in sorted(hard, key=lambda piece: piece.problem.size):
                self._finish(piece, margin, precision / len(hard), room >= 0 and len(hard) == 1)
        yield self._slack()

    def _slack(self) -> float:
        for piece in self._hard:
            self.offered[piece.places] = piece.offered
        return sum(piece.slack for piece in self._hard)

    def _settle_thin(self, problem: Quadratic, places: Indices) -> bool:
        if problem.size == 0:
            return True
        offered = thin_maximiser(problem, _CHEAP * (bulk(problem.graph) + 200), self._budget)
        if offered is not None:
            self.offered[places] = offered
            self.used.add("bags")
        return offered is not None

    def _reduce(self, problem: Quadratic, places: Indices) -> list[tuple[Quadratic, Indices]]:
        """Settle a part, or file it as hard, or return the smaller parts that it leaves."""
        context = self._budget.context
        order, parent, _ = problem.graph.traverse(context)
        roots = np.flatnonzero(parent < 0)
        if len(roots) > 1:
            # Halving keeps the work near linear however many components there are.
            first = np.zeros(problem.size, np.bool_)
            first[order[: roots[len(roots) // 2]]] = True
            choices = [np.where(half, FREE, OUT).astype(np.int8) for half in (first, ~first)]
        else:
            bound, fixed = _core.roof_dual(*problem, context)
            decided = fixed != FREE
            self.offered[places[decided]] = fixed[decided] == IN
            if np.count_nonzero(decided) <= problem.size // 50:
                self._file(problem, places, bound)
                return []
            self.used.add("cut")
            choices = [fixed]
        parts = [problem.restrict(fixed, context) for fixed in choices]
        return [
            (part, places[kept])
            for part, kept in parts
            if not self._settle_thin(part, places[kept])
        ]

    def _file(self, problem: Quadratic, places: Indices, bound: float) -> None:
        orders = OrderSearch(problem.graph, self._budget.context)
        self._hard.append(_Piece(problem, places, orders, bound, self.offered[places]))

    def _anneal(self, piece: _Piece, effort: int) -> None:
        sweeps = effort * min(max(20_000_000 // bulk(piece.problem.graph), 10), 200)
        piece.offered = _core.anneal(*piece.problem, piece.offered, sweeps, self._budget.context)

    def _eliminate(self, piece: _Piece, max_states: float) -> None:
        graph = piece.problem.graph
        best = piece.orders.run(
            ceiling=max(max_states / 8, min(GREEDY_COST * bulk(graph), 4 * max_states))
        )
        if (
            best is not None
            and best.states <= max_states
            and (plan := fitting_plan(graph, best, self._budget))
        ):
            piece.offered = run_plan(piece.problem, plan, self._budget)
            piece.bound = piece.problem.value(piece.offered)
            self.used.add("bags")

    def _finish(self, piece: _Piece, margin: float, precision: float, alone: bool) -> None:
        """`alone` says that a gain over `margin` here beats the target, which is enough."""
        problem, budget = piece.problem, self._budget
        if piece.slack <= margin:
            return
        best = piece.orders.best
        states = math.inf if best is None else best.states
        target = problem.value(piece.offered) + margin

        def question(target: float) -> Question:
            return Question(problem, NO_ROWS, piece.offered, target, precision)

        if problem.size <= _MAX_BRANCH_SIZE:
            # A search that does not end proves nothing, so it leaves half the time to what can.
            reserve, nodes = (
                budget.context.seconds_left() / 2,
                min(_MAX_NODES, states / _STATES_A_NODE),
            )
            outcomes = branch.maximise(question(target - 0.1 * margin), budget)
            for outcome in itertools.islice(outcomes, int(nodes) + 1):
                self._take(piece, outcome)
                if outcome.bound < math.inf:
                    return
                if budget.context.seconds_left() < reserve:
                    break
        # A DP that cannot end in time proves nothing, whereas HiGHS tightens the bound as it goes.
        bearable = min(_BEARABLE, 2e9 * budget.context.seconds_left())
        if states < 2**12 * bearable:
            best = piece.orders.run(ceiling=bearable / 8)
        by_bags = None if best is None else conditioning.solver_for(problem, best, bearable, budget)
        target = problem.value(piece.offered) + margin if alone and not by_bags else -math.inf
        for outcome in (by_bags or solve_milp)(question(target), budget):
            self._take(piece, outcome)
            if problem.value(piece.offered) > target > -math.inf:
                return

    def _take(self, piece: _Piece, outcome: Outcome) -> None:
        """These solvers start from the piece's assortment, and never give a worse one."""
        piece.offered = piece.offered if outcome.offered is None else outcome.offered
        piece.bound = min(piece.bound, outcome.bound)
        self.used |= outcome.stages
