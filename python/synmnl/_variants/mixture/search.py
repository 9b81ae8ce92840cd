"""Find the best assortment for a mixture by two searches in turn, either of which can prove it.

One is the kernels' branch and cut. The other is a branch and bound whose nodes each maximise a
quadratic overestimate of the profit. That is tight at its anchor, an assortment, and nearly so for
flips that come early in its order. Where products are many and small, one node is mostly a proof.
"""

import itertools
import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import (
    FREE,
    OUT,
    Budget,
    Fixed,
    Floats,
    Indices,
    InputError,
    Mask,
    Rows,
    TooWideError,
    VerificationError,
)
from synmnl._model import (
    MAX_CANCELLATION,
    CompiledRules,
    Mixture,
    model_of,
    most_turnover,
    segments_of,
    typical,
)
from synmnl._newton import (
    ROUNDING,
    TOLERANCE,
    Certificate,
    Driver,
    Effort,
    Newton,
    Solution,
    Status,
    relative_gap,
    rounding_error,
    solution_of,
)
from synmnl._newton.methods import ModelLists
from synmnl._quadratic import NO_ROWS, Maximiser, Quadratic, Question, Tuning, all_free, completed
from synmnl._quadratic.constrained import ConstrainedSearch, LinearRelaxation
from synmnl._quadratic.unconstrained import solve_unconstrained

# New orders to try at one anchor before branching.
_REORDERS = 8
# Each new target exceeds the last value by this share of that value's excess over the threshold.
_SLACK = 0.5
_SWEEPS = 60
# The outcomes to wait for in a step of the ascent, which needs no proof.
_ASCENT = 6
# The share of the threshold that is left to the rounding of the solver.
_PRECISION = 1e-10


class MixtureProblem(NamedTuple):
    segments: _core.Segments
    graph: _core.Graph
    rows: Rows
    fixed: Fixed
    margin: float  # a bound within this share of the incumbent closes the search


class _Node(NamedTuple):
    fixed: Fixed
    anchor: Mask  # obeys the rows and keeps `fixed`
    bound: float
    urgency: Floats  # for each product, how often a maximiser has flipped it


class QuadraticSearch:
    def __init__(self, problem: MixtureProblem, certificate: Certificate, budget: Budget) -> None:
        self._problem, self._certificate, self._budget = problem, certificate, budget
        root = _Node(problem.fixed, certificate.offered, math.inf, np.zeros(len(problem.fixed)))
        self._open = [root]
        self._lost = -math.inf  # the bound of nodes that only rounding keeps open
        self.stages: set[str] = set()

    @property
    def is_open(self) -> bool:
        return bool(self._open)

    @property
    def bound(self) -> float:
        return max(self._threshold, self._lost, *(each.bound for each in self._open))

    @property
    def _threshold(self) -> float:
        highest = self._certificate.highest
        return highest + self._problem.margin * abs(highest)

    def ascend(self) -> Iterator[None]:
        """Improve the incumbent by maximising the profit's tangent at it, while that earns more."""
        (segments, graph, rows, fixed, _), certificate = self._problem, self._certificate
        context, before = self._budget.context, -math.inf
        while certificate.profit > before:
            before, start = certificate.profit, certificate.offered
            whole = Quadratic(graph, *segments.tangent(start, context))
            if not math.isfinite(np.abs(whole.linear).sum() + np.abs(whole.pair).sum()):
                return
            problem, start = whole.restrict(fixed, context)[0], start[fixed == FREE]
            precision, own = _PRECISION * abs(before), rows.restricted(fixed)
            question = Question(problem, own, start, problem.value(start), precision)
            for offered, _, _ in islice(_maximiser(rows)(question, self._budget), _ASCENT):
                if offered is not None and rows.hold(found := completed(fixed, offered)):
                    certificate.offer(found, self._value(found))
                yield

    def expand(self) -> Iterator[None]:
        """Close or split the node with the highest bound. It yields after each outcome."""
        if not self._open:
            return
        self._budget.context.count_nodes(1)
        self._open.sort(key=lambda node: node.bound)
        best, fixed, reorders = self._certificate.offered, self._open[-1].fixed, 0
        if np.all((fixed == FREE) | (fixed == best)):
            self._open[-1] = self._open[-1]._replace(anchor=best)
        while self._open[-1].bound > self._threshold:
            found: list[Mask] = []
            for offered in self._ask(self._open[-1]):
                if offered is not None:
                    found.append(offered)
                yield
            node = self._open[-1]
            if node.bound <= self._threshold:
                break
            flipped = np.any([each != node.anchor for each in [node.anchor, *found]], axis=0)
            if not flipped.any():
                self._lost = max(self._lost, node.bound)
                break
            better = max([node.anchor, *found], key=self._value)
            node = self._open[-1] = node._replace(anchor=better, urgency=node.urgency + flipped)
            if not any(better is each for each in found):
                reorders += 1
            if reorders > _REORDERS:
                self._branch(found[-1])
                return
        self._open.pop()

    def _value(self, offered: Mask) -> float:
        return self._problem.segments.profits(offered, self._budget.untimed)[0]

    def _branch(self, other: Mask) -> None:
        """Split the last node on a product in which its anchor and `other` differ."""
        node = self._open.pop()
        product = np.where(other != node.anchor, node.urgency, -1).argmax()
        for anchor in other, node.anchor:
            fixed = node.fixed.copy()
            fixed[product] = anchor[product]
            self._open.append(node._replace(fixed=fixed, anchor=anchor))

    def _ask(self, node: _Node) -> Iterator[Mask | None]:
        """Bound a node by maximising its overestimate. Yields assortments that keep it open."""
        (segments, graph, rows, _, _), context = self._problem, self._budget.context
        free, part = node.fixed == FREE, segments.restricted(node.fixed, context)
        whole_graph = Quadratic(graph, np.zeros(graph.size), np.ones(len(graph.ends) // 2))
        graph = whole_graph.restrict(node.fixed, context)[0].graph
        anchor, precision = node.anchor[free], _PRECISION * abs(self._threshold)
        tangent = Quadratic(graph, *part.tangent(anchor, context))
        question = Question(tangent, rows.restricted(node.fixed), anchor, 0.0, precision)
        order = _order(part, question, node.urgency[free], context)
        constant, linear, pair, _ = part.overestimate(anchor.astype(np.float64), order, context)
        if not math.isfinite(constant + np.abs(linear).sum() + np.abs(pair).sum()):
            return
        problem = Quadratic(graph, linear, pair)
        solver, start, target = _maximiser(rows), anchor, -math.inf
        while start is not None:
            value, floor = problem.value(start), self._threshold - constant - precision
            target = max(target, floor, value + _SLACK * (value - floor))
            question = question._replace(problem=problem, start=start, target=target)
            start = None
            for offered, bound, stages in solver(question, self._budget):
                self.stages |= stages
                own = self._open[-1]
                self._open[-1] = own._replace(bound=min(own.bound, max(bound, floor) + constant))
                if offered is not None and problem.value(offered) > target:
                    start, whole = offered, completed(node.fixed, offered)
                    if rows.hold(whole):
                        self._certificate.offer(whole, self._value(whole))
                        yield whole
                    break
                yield None
                if bound <= target + precision:
                    break


def _maximiser(rows: Rows) -> Maximiser:
    return ConstrainedSearch().maximise if rows.count else solve_unconstrained


def _order(
    segments: _core.Segments, tangent: Question, urgency: Floats, context: _core.Context
) -> Indices:
    """Order products for an overestimate: those often flipped first, then the cheapest to flip."""
    assert tangent.start is not None
    anchor = tangent.start
    loose = tangent.tightened(context) or tangent
    relaxation = LinearRelaxation(loose)
    relaxation.refine(loose, _SWEEPS, context)
    cost = np.where(anchor, 1, -1) * relaxation.bound(loose)[1]
    everything = np.arange(len(anchor), dtype=np.int32)
    influence = segments.overestimate(anchor.astype(np.float64), everything, context)[-1]
    with np.errstate(all="ignore"):
        return np.lexsort((cost / influence, -urgency)).astype(np.int32)


# The approximate work of one outcome of the quadratic search, for each product and end of an edge.
_OUTCOME_WORK = 3e3


class MixtureSearch:
    """Runs branch and cut and the quadratic search in turn, with more work for the lower bound."""

    def __init__(self, problem: MixtureProblem, certificate: Certificate, budget: Budget) -> None:
        self._problem, self._certificate, self._budget = problem, certificate, budget
        self._stages = {"planes"}
        self.turns, self.work = 0, 0.0

    @property
    def name(self) -> str:
        return "+".join(sorted(self._stages, key=lambda each: (each != "planes", each)))

    def run(self, count: int) -> Iterator[None]:
        """Search a mixture of `count` segments, and yield whenever the certificate may change."""
        (segments, graph, rows, fixed, margin), certificate = self._problem, self._certificate
        memory, tuning = min(self._budget.memory / 4, 2.5e8), Tuning.default
        # It copies the mixture, so it is made only when it is first needed.
        planes = cache(
            partial(
                _core.BranchAndCut, segments, *rows, fixed, margin, memory, self._budget.context
            )
        )
        quadratics = QuadraticSearch(self._problem, certificate, self._budget)
        work, nodes, ascended = tuning.planes_work, 1, -math.inf
        cells = count * (graph.size + len(graph.ends) // 2)
        for self.turns in itertools.count(1):
            # On a large mixture, branch and cut is too slow for a first answer, so it waits a turn.
            waits = self.turns == 1 and _OUTCOME_WORK * graph.size + 10 * cells > work
            rounds = 0 if waits else int(work // tuning.turn) + 1
            for _ in range(rounds):
                self._cut(planes(), min(work, tuning.turn))
                yield
                if planes().is_complete:
                    return
            if certificate.profit > ascended:
                yield from quadratics.ascend()
                ascended = certificate.profit
            for _ in range(nodes):
                for _ in quadratics.expand():
                    self._stages |= quadratics.stages
                    self.work += _OUTCOME_WORK * (graph.size + len(graph.ends))
                    certificate.tighten(quadratics.bound)
                    yield
                certificate.tighten(quadratics.bound)
                if certificate.is_closed():
                    return
            is_ahead = quadratics.is_open and quadratics.bound < planes().bound
            work, nodes = (work * 1.3, nodes + 1) if is_ahead else (work * 2 + 1e5, 1)

    def _cut(self, planes: _core.BranchAndCut, work: float) -> None:
        offered = self._certificate.offered.copy()
        try:
            self.work += planes.search(offered, work, self._budget.context)
        finally:
            profit = self._problem.segments.profits(offered, self._budget.untimed)[0]
            self._certificate.offer(offered, profit)
            self._certificate.tighten(planes.bound)


# A node is closed once its bound is within this share of the incumbent, inside the tolerance.
_MARGIN = 4e-10
# Where this gap is left after so many turns, the sum of the segments' own optima may be lower.
_WIDE_GAP, _TURNS = 0.005, 3
# The seconds that a search which was stopped may still take to leave out ties.
_GRACE = 0.05


class MixtureDriver(Driver):
    max_outcomes: int | None = None  # the most outcomes to wait for, where a proof is not needed
    _search: MixtureSearch | None = None

    def __init__(
        self, mixture: Mixture, rules: CompiledRules, effort: Effort, budget: Budget
    ) -> None:
        self._mixture, self._inside = mixture, segments_of(mixture)
        super().__init__(typical(mixture), rules, effort, budget)

    @property
    def work(self) -> float:
        return 0.0 if self._search is None else self._search.work

    def check(self) -> None:
        if self.effort.method != "auto" or self.effort.decomposition is not None:
            raise InputError("a mixture takes only method 'auto', and no decomposition")

    def begin(self, offered: Mask, is_warm: bool) -> None:
        inside, fixed = self._inside, self.rules.fixed
        self._fixed = all_free(inside.size) if fixed is None else fixed
        self._graph = inside.layout.wiring(self.budget.untimed).graph
        ceiling = float(inside.share @ inside.ceilings(self._fixed != OUT))
        self.certificate = Certificate(offered, self._value(offered), self.gap, ceiling)

    def search(self) -> Iterator[int]:
        certificate, rows, is_split = self.certificate, self.rules.rows or NO_ROWS, False
        if certificate.is_closed():
            return
        segments = self._inside.kernel(self.budget.context)
        margin = max(_MARGIN, 0.99 * min(self.gap, 1))
        problem = MixtureProblem(segments, self._graph, rows, self._fixed, margin)
        search = self._search = MixtureSearch(problem, certificate, self.budget)
        for _ in islice(search.run(self._inside.count), self.max_outcomes):
            yield search.turns
            if certificate.is_closed():
                return
            if search.turns > _TURNS and self._inside.may_cancel.any():
                # Where rounding rules out a proof, it can also keep every node open.
                error, profit = sum(self._rounding_errors()), certificate.profit
                if error > max(TOLERANCE * abs(profit), (certificate.bound - profit) / 10):
                    return
            gap = relative_gap(certificate.profit, certificate.bound)
            is_single = self._inside.count == 1
            if not is_split and (is_single or (search.turns > _TURNS and gap > _WIDE_GAP)):
                is_split = True
                self._bound_by_segments(self.gap if is_single else min(gap, 0.1) / 4)

    def _bound_by_segments(self, gap: float) -> None:
        """Bound the profit by solving each segment alone, and try each one's optimum for all."""
        bounds = []
        for share, segment in self._inside.segments():
            own = Newton(model_of(segment), self.rules, Effort(gap=gap), self.budget)
            solution = own.run(self.certificate.offered)
            self.certificate.offer(solution.offered, self._value(solution.offered))
            bounds.append(share * solution.upper_bound)
            if len(bounds) < self._inside.count:
                self.budget.context.poll()
        self.certificate.tighten(sum(bounds) + ROUNDING * sum(map(abs, bounds)))

    def conclude(self) -> None:
        certificate, rules, inside = self.certificate, self.rules, self._inside
        is_interrupted = isinstance(sys.exc_info()[1], KeyboardInterrupt)
        budget = self.budget.lasting(0) if is_interrupted else self.budget
        with suppress(_core.Timeout):
            self._drop_ties(budget.at_least(_GRACE).context)
        if rules.current is not None and rules.obeyed_by(rules.current):
            certificate.offer(rules.current, self._value(rules.current))
        certificate.restate(inside.expected_profit(certificate.offered, self.budget.untimed))
        certificate.widen(sum(self._rounding_errors()))

    def _rounding_errors(self) -> Iterator[float]:
        """Yield an allowance for each segment whose terms may cancel, in it or with the others'."""
        inside, offered, profit = self._inside, self.certificate.offered, self.certificate.profit
        no_purchase, possible = inside.numbers.no_purchase, self._fixed != OUT
        gross = most_turnover(inside.profit_peak, inside.weight_size, no_purchase) * offered.any()
        limit = MAX_CANCELLATION * abs(profit) * (no_purchase / (no_purchase + inside.losses))
        is_doubtful = (inside.may_cancel | (gross > limit)) & (inside.share > 0)
        for at in np.flatnonzero(is_doubtful).tolist():
            error = partial(rounding_error, inside.segment(at), offered, possible=possible)
            # A segment may earn about the mixture's profit, or alone earn all of it.
            share = float(inside.share[at])
            yield share * max(error(profit), error(profit / share))

    def _drop_ties(self, context: _core.Context) -> None:
        """Leave out each product that adds nothing, where the rules allow."""
        if not (offered := self.certificate.offered).any():
            return
        tangent = self._inside.kernel(context).tangent(offered, context)
        gains = Quadratic(self._graph, *tangent).gains(offered)
        idle = offered & (np.abs(gains) <= ROUNDING * abs(self.certificate.profit))
        if not idle.any():
            return
        for dropped in [idle, *np.flatnonzero(idle)[:1000]]:  # all at once, then one at a time
            fewer = self.certificate.offered.copy()
            fewer[dropped] = False
            if self.rules.obeyed_by(fewer):
                self.certificate.offer(fewer, self._value(fewer))
            context.poll()

    def _value(self, offered: Mask) -> float:
        return self._inside.profits(offered, self.budget.untimed)[0]

    def solution(self, status: Status) -> Solution:
        name, turns = (
            ("planes", 0) if self._search is None else (self._search.name, self._search.turns)
        )
        return solution_of(self.certificate, status, name, turns, self._mixture, self.rules, [])

    def verify(self, solution: Solution) -> None:
        """Raise unless the reference finds the same profit, and nothing above the bound."""
        from synmnl.reference._mixture import Segment, better_than, mixed_profit

        mixture, rules = self._inside, self.rules
        offered, profit = solution.offered, solution.expected_profit
        segments, turnover = [], 0.0
        for share, each in mixture.segments():
            lists = ModelLists.of(each, rules)
            segments.append(Segment(float(share), *lists.numbers, each.no_purchase))
            turnover += share * float(abs(each.earnings(offered)).sum())
        allowance = TOLERANCE * abs(profit) + 1e-13 * turnover
        if not rules.obeyed_by(offered):
            raise VerificationError("verification failed: the assortment breaks the rules")
        if abs((own := mixed_profit(segments, offered.tolist())) - profit) > allowance:
            raise VerificationError(
                f"verification failed: the assortment earns {own!r}, not {profit!r}"
            )
        level = max(solution.upper_bound, profit + allowance)
        try:
            rival = better_than(segments, level, **lists.options)
        except TooWideError as error:
            raise TooWideError(
                f"the reference cannot confirm this result, so it is not verified: {error}"
            ) from None
        if rival is not None:
            raise VerificationError(
                "verification failed: the reference found an assortment that earns "
                f"{mixed_profit(segments, rival)!r}, above {solution.upper_bound!r}"
            )
