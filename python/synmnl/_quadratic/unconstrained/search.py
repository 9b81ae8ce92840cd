"""Any graph, with no rows: ever costlier stages, each taking what the one before leaves."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, OUT, Budget, Indices, Mask
from synmnl._model.decomposition import GREEDY_COST, OrderSearch, bulk
from synmnl._quadratic import NO_ROWS, Outcome, Quadratic, Question, Tuning, solve_milp
from synmnl._quadratic.unconstrained import branch, conditioning
from synmnl._quadratic.unconstrained.bags import cheap_maximiser, fitting_plan, run_plan


def solve_unconstrained(
    question: Question, budget: Budget, tuning: Tuning | None = None
) -> Iterator[Outcome]:
    """The `Solver` with all the stages. The question has no rows."""
    search = _Search(question.problem, question.start, budget, tuning or Tuning.default)
    return map(search.outcome, search.stages(question.target, question.precision))


def quick_bound(question: Question, budget: Budget, tuning: Tuning) -> Iterator[Outcome]:
    """Only the quick stages, which leave a gap where the problem is hard."""
    search = _Search(question.problem, question.start, budget, tuning)
    return map(search.outcome, search.quick_stages(tuning.repeated_states))


@dataclass
class _Component:
    """A connected part that no cheap method solves."""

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

    def __init__(
        self, problem: Quadratic, start: Mask | None, budget: Budget, tuning: Tuning
    ) -> None:
        self._problem, self._start, self._budget, self._tuning = problem, start, budget, tuning
        self._fixed = problem.decide(budget.context)
        self._hard: list[_Component] = []
        self.offered: Mask = self._fixed == IN
        self.used = {"bounds"}

    def outcome(self, slack: float) -> Outcome:
        bound = self._problem.value(self.offered) + slack
        return Outcome(self.offered.copy(), bound, frozenset(self.used))

    def quick_stages(self, states_a_product: float = math.inf) -> Iterator[float]:
        """Bounds, local search, roof duality, and the DP where it is quick."""
        rest, places = self._problem.restrict(self._fixed, self._budget.context)
        if self._solved_by_bags(rest, places):
            yield 0.0
            return
        start = self.offered if self._start is None else self._start
        self.offered[places] = _core.anneal(*rest, start[places], 0, self._budget.context)
        yield math.inf
        work = [(rest, places)]
        while work:
            work += self._reduce(*work.pop())
        yield self._slack()
        for component in self._hard:
            self._anneal(component, 1)
        yield self._slack()
        for component in self._hard:
            states = min(self._tuning.quick_states, states_a_product * component.problem.size)
            self._eliminate(component, states)
        yield self._slack()

    def stages(self, target: float, precision: float) -> Iterator[float]:
        """All stages. The last is exact, unless it shows that no value is above `target`."""
        yield from self.quick_stages()
        hard = [component for component in self._hard if component.slack > 0]
        if not hard:
            return
        for component in hard:
            self._anneal(component, 10)
        yield self._slack()
        room = target - self._problem.value(self.offered)
        margin = max(room, 0.0) / len(hard)
        with contextlib.suppress(_core.Timeout):
            for component in sorted(hard, key=lambda component: component.problem.size):
                self._finish(component, margin, precision / len(hard), room >= 0 and len(hard) == 1)
        yield self._slack()

    def _slack(self) -> float:
        for component in self._hard:
            self.offered[component.places] = component.offered
        return sum(component.slack for component in self._hard)

    def _solved_by_bags(self, problem: Quadratic, places: Indices) -> bool:
        if problem.size == 0:
            return True
        max_states = self._tuning.cheap_states * (bulk(problem.graph) + 200)
        if (offered := cheap_maximiser(problem, max_states, self._budget)) is not None:
            self.offered[places] = offered
            self.used.add("bags")
        return offered is not None

    def _reduce(self, problem: Quadratic, places: Indices) -> list[tuple[Quadratic, Indices]]:
        """Solve a part, or defer it as hard, or return the smaller parts that it leaves."""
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
                self._defer(problem, places, bound)
                return []
            self.used.add("cut")
            choices = [fixed]
        parts = [problem.restrict(fixed, context) for fixed in choices]
        placed = [(part, places[kept]) for part, kept in parts]
        return [each for each in placed if not self._solved_by_bags(*each)]

    def _defer(self, problem: Quadratic, places: Indices, bound: float) -> None:
        orders = OrderSearch(problem.graph, self._budget.context)
        self._hard.append(_Component(problem, places, orders, bound, self.offered[places]))

    def _anneal(self, component: _Component, effort: int) -> None:
        problem, context, most = component.problem, self._budget.context, self._tuning.anneal_sweeps
        sweeps = effort * min(max(20_000_000 // bulk(problem.graph), 10), most)
        component.offered = _core.anneal(*problem, component.offered, sweeps, context)

    def _eliminate(self, component: _Component, max_states: float) -> None:
        graph = component.problem.graph
        ceiling = max(max_states / 8, min(GREEDY_COST * bulk(graph), 4 * max_states))
        best = component.orders.run(ceiling=ceiling)
        if best and best.states <= max_states and (plan := fitting_plan(graph, best, self._budget)):
            component.offered = run_plan(component.problem, plan, self._budget)
            component.bound = component.problem.value(component.offered)
            self.used.add("bags")

    def _finish(self, component: _Component, margin: float, precision: float, alone: bool) -> None:
        """`alone` says that a gain over `margin` here beats the target, which is enough."""
        problem, budget, tuning = component.problem, self._budget, self._tuning
        if component.slack <= margin:
            return
        best = component.orders.best
        states = math.inf if best is None else best.states
        target = problem.value(component.offered) + margin

        def question(target: float) -> Question:
            return Question(problem, NO_ROWS, component.offered, target, precision)

        if problem.size <= tuning.max_branch_size:
            # A search that does not end proves nothing, so it leaves half the time to what can.
            reserve = budget.context.seconds_left() / 2
            nodes = min(tuning.max_nodes, states / tuning.states_a_node)
            outcomes = branch.maximise(question(target - 0.1 * margin), budget, tuning)
            for outcome in itertools.islice(outcomes, int(nodes) + 1):
                self._take(component, outcome)
                if outcome.bound < math.inf:
                    return
                if budget.context.seconds_left() < reserve:
                    break
        # A DP that cannot end in time proves nothing, whereas HiGHS tightens the bound as it goes.
        affordable = min(tuning.max_states, 2e9 * budget.context.seconds_left())
        if states < 2**12 * affordable:
            best = component.orders.run(ceiling=affordable / 8)
        by_bags = best and conditioning.solver_for(problem, best, affordable, budget, tuning)
        target = problem.value(component.offered) + margin if alone and not by_bags else -math.inf
        for outcome in (by_bags or partial(solve_milp, tuning=tuning))(question(target), budget):
            self._take(component, outcome)
            if problem.value(component.offered) > target > -math.inf:
                return

    def _take(self, component: _Component, outcome: Outcome) -> None:
        """These solvers start from the component's assortment, and never give a worse one."""
        component.offered = component.offered if outcome.offered is None else outcome.offered
        component.bound = min(component.bound, outcome.bound)
        self.used |= outcome.stages
