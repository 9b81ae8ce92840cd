"""Any graph, with no rows: ever costlier stages, each taking what the one before leaves."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, OUT, Budget, Indices, Mask
from synmnl._model.decomposition import GREEDY_COST, OrderSearch, bulk
from synmnl._quadratic import (
    NO_ROWS,
    Maximiser,
    Outcome,
    Quadratic,
    Question,
    SemidefiniteSearch,
    Tuning,
    solve_milp,
)
from synmnl._quadratic.unconstrained import conditioning
from synmnl._quadratic.unconstrained.bags import cheap_maximiser, fitting_plan, run_plan
from synmnl._quadratic.unconstrained.probing import probed


def solve_unconstrained(
    question: Question, budget: Budget, tuning: Tuning | None = None
) -> Iterator[Outcome]:
    """The `Maximiser` with all the stages. The question has no rows."""
    search = _Search(question.problem, question.start, budget, tuning or Tuning.default)
    return map(search.outcome, search.stages(question.target, question.precision))


def quick_bound(question: Question, budget: Budget, tuning: Tuning) -> Iterator[Outcome]:
    """Only the quick stages, which leave a gap where the problem is hard."""
    search = _Search(question.problem, question.start, budget, tuning)
    return map(search.outcome, search.quick_stages(lambda size: tuning.repeated_states * size))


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

    def quick_stages(self, most_states: Callable[[int], float]) -> Iterator[float]:
        """Bounds, annealing, roof duality, and the DP where it is quick for a component's size."""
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
            states = min(self._tuning.quick_states, most_states(component.problem.size))
            self._eliminate(component, states)
        yield self._slack()

    def stages(self, target: float, precision: float) -> Iterator[float]:
        """All stages. The last is exact, unless it shows that no value is above `target`."""
        yield from self.quick_stages(lambda size: self._tuning.sdp_root_work * size**2)
        hard = [component for component in self._hard if component.slack > 0]
        if not hard:
            return
        for component in hard:
            self._anneal(component, 10)
        yield self._slack()
        margin = max(target - self._problem.value(self.offered), 0.0) / len(hard)
        hard.sort(key=lambda component: component.problem.size)
        alone = len(hard) == 1 and target > -math.inf
        searches = [self._finish(each, margin, precision / len(hard), alone) for each in hard]
        # Each takes one turn first, so that a solve that is cut short has a fair bound on all.
        firsts = (next(search, None) for search in searches)
        with contextlib.suppress(_core.Timeout):
            for _ in itertools.chain(firsts, *searches):
                slack = self._slack()
                # A better assortment ends the question, and with it the other components' searches.
                if len(hard) == 1 or self._problem.value(self.offered) <= target:
                    yield slack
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

    def _finish(
        self, component: _Component, margin: float, precision: float, alone: bool
    ) -> Iterator[None]:
        """Turns that end once nothing gains over `margin` on the component's assortment.

        `alone` says that such a gain beats the whole's target, which is enough.
        """
        problem, budget, tuning = component.problem, self._budget, self._tuning
        if component.slack <= margin:
            return
        # A little under the margin, so that the components' bounds add up to under the target.
        target = problem.value(component.offered) + 0.9 * margin
        question = Question(problem, NO_ROWS, component.offered, target, precision)
        if SemidefiniteSearch.fits(question, budget, tuning):
            outcomes = self._branched(question, component.orders)
        elif by_bags := self._bags(problem, component.orders, tuning.max_states):
            outcomes = by_bags(question, budget)
        else:
            target = problem.value(component.offered) + margin if alone else -math.inf
            outcomes = solve_milp(question._replace(target=target), budget, tuning)
        enough = problem.value(component.offered) + margin if alone else math.inf
        for outcome in outcomes:
            self._take(component, outcome)
            if problem.value(component.offered) > enough:
                return
            yield

    def _branched(self, question: Question, orders: OrderSearch) -> Iterator[Outcome]:
        """Probing, and then the semidefinite search until it has cost a share of the bag DP."""
        problem, budget, tuning = question.problem, self._budget, self._tuning
        best, fixed = probed(question, budget, tuning)
        target = max(question.target, problem.value(best))
        if not (fixed == FREE).any():
            yield Outcome(best, target, frozenset(["branch"]))
            return
        part = question._replace(start=None, target=target).restricted(fixed, budget.context)
        search, states = SemidefiniteSearch(), 0.0
        while not search.is_complete:
            if search.work > 2 * states * tuning.sdp_share_of_bags:
                states = search.work / tuning.sdp_share_of_bags
                if by_bags := self._bags(problem, orders, min(states, tuning.max_states)):
                    yield from by_bags(question._replace(start=best), budget)
                    return
            turn = min(max(search.work, tuning.sdp_turn / 16), tuning.sdp_turn)
            offered, bound, stages = part.lifted(search.run(part.question, turn, budget))
            best = best if offered is None else max(best, offered, key=problem.value)
            yield Outcome(best, max(bound, target), stages)

    def _bags(self, problem: Quadratic, orders: OrderSearch, max_states: float) -> Maximiser | None:
        # A DP that cannot end in time proves nothing, whereas a search tightens its bound.
        max_states = min(max_states, 2e9 * self._budget.context.seconds_left())
        if orders.best is None or orders.best.states >= 2**12 * max_states:
            return None
        best = orders.run(ceiling=max_states / 32) or orders.best
        if best.states <= max_states:  # it will run, so a narrower order is worth more effort
            best = orders.run() or best
        return conditioning.solver_for(problem, best, max_states, self._budget, self._tuning)

    def _take(self, component: _Component, outcome: Outcome) -> None:
        """These solvers start from the component's assortment, and never give a worse one."""
        component.offered = component.offered if outcome.offered is None else outcome.offered
        component.bound = min(component.bound, outcome.bound)
        self.used |= outcome.stages
