"""Maximise a quadratic with no rows, in ever costlier stages that each take what is left.

The "bag DP" is dynamic programming over the bags of a tree decomposition (variable elimination).
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from synmnl import _core
from synmnl._common import FREE, IN, OUT, Budget, Fixed, Indices, Mask
from synmnl._model.decomposition import GREEDY_COST, OrderSearch, bulk, peeled
from synmnl._quadratic import SemidefiniteSearch, Tuning, solve_milp
from synmnl._quadratic.question import (
    NO_ROWS,
    Maximiser,
    Outcome,
    Quadratic,
    Question,
    all_free,
    completed,
)


def solve_unconstrained(
    question: Question, budget: Budget, tuning: Tuning | None = None
) -> Iterator[Outcome]:
    """Maximise a question that has no rows exactly, and yield an outcome after each stage."""
    search = _Search(question.problem, question.start, budget, tuning or Tuning.default)
    return map(search.outcome, search.stages(question.target, question.precision))


def quick_bound(question: Question, budget: Budget, tuning: Tuning) -> Iterator[Outcome]:
    """Yield the outcomes of the quick stages only, which leave a gap on a hard problem."""
    search = _Search(question.problem, question.start, budget, tuning)
    return map(search.outcome, search.quick_stages(lambda size: tuning.repeated_states * size))


@dataclass
class _Component:
    """A connected part of the graph that no cheap method solves, with its best result so far."""

    problem: Quadratic
    places: Indices
    orders: OrderSearch
    bound: float
    offered: Mask

    @property
    def slack(self) -> float:
        return max(self.bound - self.problem.value(self.offered), 0.0)


class _Search:
    """The state of one maximisation without rows, whose best assortment is `offered`.

    Each stage yields a slack, which is the most by which `offered` may fall short of the maximum.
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
        """Run simulated annealing, roof duality, and the bag DP on components where it is quick."""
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
        """Run all stages, until the maximum is proven or no value can be above `target`."""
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
        # Give each component one turn first, so that all have a fair bound if time runs out.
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
        """Split a part into components or shrink it, and return the parts that remain to solve.

        It is shrunk by roof duality (Hammer, Hansen and Simeone, 1984), or else set aside as hard.
        """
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
        is_small = best is not None and best.states <= max_states
        if is_small and (plan := fitting_plan(graph, best, self._budget)):
            component.offered = run_plan(component.problem, plan, self._budget)
            component.bound = component.problem.value(component.offered)
            self.used.add("bags")

    def _finish(
        self, component: _Component, margin: float, precision: float, alone: bool
    ) -> Iterator[None]:
        """Search a component in turns, until nothing can beat its assortment by over `margin`.

        If it is `alone`, such a gain beats the whole problem's target, so the search stops there.
        """
        problem, budget, tuning = component.problem, self._budget, self._tuning
        if component.slack <= margin:
            return
        # A little under the margin, so that the components' bounds add up to under the target.
        target = problem.value(component.offered) + 0.9 * margin
        question = Question(problem, NO_ROWS, component.offered, target, precision)
        if SemidefiniteSearch.fits(question, budget, tuning):
            outcomes = self._branch(question, component.orders)
        elif by_bags := self._exact_dp(problem, component.orders, tuning.max_states):
            outcomes = by_bags(question, budget)
        else:
            target = problem.value(component.offered) + margin if alone else -math.inf
            outcomes = solve_milp(question._replace(target=target), budget, tuning)
        enough = problem.value(component.offered) + margin if alone else math.inf
        for offered, bound, stages in outcomes:
            if offered is not None:  # it is never worse than the start
                component.offered = offered
            component.bound = min(component.bound, bound)
            self.used |= stages
            if problem.value(component.offered) > enough:
                return
            yield

    def _branch(self, question: Question, orders: OrderSearch) -> Iterator[Outcome]:
        """Probe, then run the semidefinite search until the bag DP would be cheaper."""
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
                if by_bags := self._exact_dp(problem, orders, min(states, tuning.max_states)):
                    yield from by_bags(question._replace(start=best), budget)
                    return
            turn = min(max(search.work, tuning.sdp_turn / 16), tuning.sdp_turn)
            offered, bound, stages = part.lifted(search.run(part.question, turn, budget))
            best = best if offered is None else max(best, offered, key=problem.value)
            yield Outcome(best, max(bound, target), stages)

    def _exact_dp(self, problem: Quadratic, orders: OrderSearch, states: float) -> Maximiser | None:
        # A DP that cannot end in time proves nothing, whereas a search tightens its bound.
        max_states = min(states, 2e9 * self._budget.context.seconds_left())
        if orders.best is None or orders.best.states >= 2**12 * max_states:
            return None
        best = orders.run(ceiling=max_states / 32) or orders.best
        if best.states <= max_states:  # it will run, so a narrower order is worth more effort
            best = orders.run() or best
        return conditioned_dp(problem, best, max_states, self._budget, self._tuning)


def probed(question: Question, budget: Budget, tuning: Tuning) -> tuple[Mask, Fixed]:
    """Fix products by probing: where one choice is easy, solve that case and fix the other.

    Returns the best assortment met, and the fixed products. If anything beats both that assortment
    and the target, a best assortment keeps them. The question has a start and no rows.
    """
    problem, _, best, target, _ = question
    assert best is not None
    context, fixed = budget.context, all_free(problem.size)
    while tuning.probing and (fixed == FREE).any():
        context.poll()
        rest, places = problem.restrict(fixed, context)
        product = places[rest.influence().argmax()]
        for choice, other in (IN, OUT), (OUT, IN):
            fixed[product] = choice
            trial = problem.decide(context, fixed)
            part = problem.restrict(trial, context)[0]
            bound = problem.value(trial == IN) + _core.roof_dual(*part, context)[0]
            if bound > max(target, problem.value(best)):
                if (offered := cheap_maximiser(part, tuning.probe_states, budget)) is None:
                    continue
                best = max(best, completed(trial, offered), key=problem.value)
            fixed[product] = other
            fixed = problem.decide(context, fixed)
            break
        else:
            fixed[product] = FREE
            return best, fixed
    return max(best, fixed == IN, key=problem.value), fixed


# Up to this width the tables stay in the cache in any order of the steps.
_SMALL_WIDTH = 10


def plan_of(
    graph: _core.Graph, elimination: _core.Elimination, context: _core.Context
) -> _core.BagPlan | None:
    """Lay out the bag DP's tables for an order of elimination. Returns None if it is too wide."""
    if elimination.width > _core.MAX_WIDTH:
        return None
    if elimination.width > _SMALL_WIDTH:
        ordered = _core.eliminate(graph, elimination.postorder(), 0, elimination.width, context)
        elimination = ordered or elimination
    return _core.BagPlan(elimination, context)


def fitting_plan(
    graph: _core.Graph, elimination: _core.Elimination | None, budget: Budget
) -> _core.BagPlan | None:
    plan = None if elimination is None else plan_of(graph, elimination, budget.context)
    return plan if plan is not None and plan.bytes <= budget.memory else None


def run_plan(problem: Quadratic, plan: _core.BagPlan, budget: Budget) -> Mask:
    return _core.BagTables(plan).solve(problem.linear, problem.pair, None, budget.context)


def cheap_maximiser(problem: Quadratic, max_states: float, budget: Budget) -> Mask | None:
    """Return a best assortment by the bag DP, or None if a quick order exceeds `max_states`."""
    plan = fitting_plan(problem.graph, peeled(problem.graph, max_states, budget.context), budget)
    return None if plan is None else run_plan(problem, plan, budget)


def conditioned_dp(
    problem: Quadratic,
    elimination: _core.Elimination,
    max_states: float,
    budget: Budget,
    tuning: Tuning,
) -> Maximiser | None:
    """Return an exact maximiser for this graph, or None if it needs over `max_states` states.

    It runs the bag DP once for each choice of a few products, so that the tables fit in memory
    (cutset conditioning; Pearl, 1988). Its questions must have a start and no rows.
    """
    context = budget.context
    fixed = all_free(problem.size)
    order = elimination.arrays()[0]
    for count in itertools.count():
        part, kept = problem.restrict(fixed, context)
        # The order on what is left is no wider than it was on the whole.
        induced = (np.cumsum(fixed == FREE, dtype=np.int32) - 1)[order[fixed[order] == FREE]]
        bags = _core.eliminate(part.graph, induced, 0, elimination.width, context)
        if bags is None or math.ldexp(bags.states, count) > max_states:
            return None
        if plan := fitting_plan(part.graph, bags, budget):
            tables = _core.BagTables(plan)
            break
        if count == tuning.max_conditioned or part.size == 0:
            return None
        fixed[kept[_costliest(bags)]] = OUT
    tried = np.flatnonzero(fixed != FREE)

    def maximise(question: Question, budget: Budget) -> Iterator[Outcome]:
        problem, best = question.problem, question.start
        assert best is not None
        for choice in range(2 ** len(tried)):
            yield Outcome(best, math.inf)
            fixed[tried] = choice >> np.arange(len(tried)) & 1
            part = problem.restrict(fixed, budget.context)[0]
            offered = completed(fixed, tables.solve(part.linear, part.pair, None, budget.context))
            if problem.value(offered) > problem.value(best) or not len(tried):
                best = offered
        yield Outcome(best, problem.value(best), frozenset(["bags"]))

    return maximise


def _costliest(bags: _core.Elimination) -> int:
    """Return the product whose bags have the most states in all."""
    order, start, scopes = bags.arrays()
    sizes = np.diff(start).astype(np.int64)
    cost = np.bincount(scopes, np.repeat(np.exp2(sizes), sizes), len(order))
    return int(order[cost.argmax()])
