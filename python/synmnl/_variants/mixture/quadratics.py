"""Branch and bound in which each node asks a solver of quadratics about one overestimate.

An overestimate is tight at its anchor, and nearly so for the flips that come early in its order.
Where products are many and each is small, one such question is mostly a proof, and the solver
brings all that it knows about synergies and rules.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import FREE, Budget, Fixed, Floats, Indices, Mask, Rows
from synmnl._newton import Certificate
from synmnl._quadratic import Maximiser, Quadratic, Question, completed
from synmnl._quadratic.constrained import ConstrainedSearch, LinearRelaxation
from synmnl._quadratic.unconstrained import solve_unconstrained

# New orders to try at one anchor before branching.
_REORDERS = 8
# A question's maximum is wanted only to this share of its excess over the threshold.
_SLACK = 0.5
_SWEEPS = 60
# The outcomes to wait for in a step of the ascent, which needs no proof.
_ASCENT = 6
# The share of the threshold that is left to the rounding of the solver.
_PRECISION = 1e-10


class Problem(NamedTuple):
    segments: _core.Segments
    graph: _core.Graph
    rows: Rows
    fixed: Fixed
    margin: float  # a bound within this share of the incumbent closes the search


class _Node(NamedTuple):
    fixed: Fixed
    anchor: Mask  # obeys the rows and keeps `fixed`
    bound: float
    urgency: Floats  # of each product, by how often its flip came back


class QuadraticSearch:
    def __init__(self, problem: Problem, certificate: Certificate, budget: Budget) -> None:
        self._problem, self._certificate, self._budget = problem, certificate, budget
        self._open = [
            _Node(problem.fixed, certificate.offered, math.inf, np.zeros(len(problem.fixed)))
        ]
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
        """Newton's iteration for a sum of ratios: maximise the tangent while that earns more."""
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
            for offered, _, _ in islice(_solver(rows)(question, self._budget), _ASCENT):
                if offered is not None and rows.hold(found := completed(fixed, offered)):
                    certificate.offer(found, self._value(found))
                yield

    def expand(self) -> Iterator[None]:
        """Close or split the node with the highest bound. It yields after each outcome."""
        self._open.sort(key=lambda node: node.bound)
        best, fixed, reorders = self._certificate.offered, self._open[-1].fixed, 0
        if np.all((fixed == FREE) | (fixed == best)):
            self._open[-1] = self._open[-1]._replace(anchor=best)
        while self._open[-1].bound > self._threshold:
            found: list[Mask] = []
            for offered in self._ask(self._open[-1]):
                found += [] if offered is None else [offered]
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
            reorders += not any(better is each for each in found)
            if reorders > _REORDERS:
                self._branch(found[-1])
                return
        self._open.pop()

    def _value(self, offered: Mask) -> float:
        return self._problem.segments.profits(offered, self._budget.untimed)[0]

    def _branch(self, other: Mask) -> None:
        """On a product in which the anchor and another assortment differ, so both have a start."""
        node = self._open.pop()
        product = np.where(other != node.anchor, node.urgency, -1).argmax()
        for anchor in other, node.anchor:
            fixed = node.fixed.copy()
            fixed[product] = anchor[product]
            self._open.append(node._replace(fixed=fixed, anchor=anchor))

    def _ask(self, node: _Node) -> Iterator[Mask | None]:
        """Lowers the node's bound, and yields each assortment that keeps it open."""
        (segments, graph, rows, _, _), context = self._problem, self._budget.context
        free, part = node.fixed == FREE, segments.restricted(node.fixed, context)
        graph = (
            Quadratic(graph, np.zeros(graph.size), np.ones(len(graph.ends) // 2))
            .restrict(node.fixed, context)[0]
            .graph
        )
        anchor, precision = node.anchor[free], _PRECISION * abs(self._threshold)
        question = Question(
            Quadratic(graph, *part.tangent(anchor, context)),
            rows.restricted(node.fixed),
            anchor,
            0.0,
            precision,
        )
        order = _order(part, question, node.urgency[free], context)
        constant, linear, pair, _ = part.overestimate(anchor.astype(np.float64), order, context)
        if not math.isfinite(constant + np.abs(linear).sum() + np.abs(pair).sum()):
            return
        problem = Quadratic(graph, linear, pair)
        solver, start, target = _solver(rows), anchor, -math.inf
        while start is not None:
            value, floor = problem.value(start), self._threshold - constant - precision
            target = max(target, floor, value + _SLACK * (value - floor))
            outcomes = solver(
                question._replace(problem=problem, start=start, target=target), self._budget
            )
            start = None
            for offered, bound, stages in outcomes:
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


def _solver(rows: Rows) -> Maximiser:
    return ConstrainedSearch().maximise if rows.count else solve_unconstrained


def _order(
    segments: _core.Segments, tangent: Question, urgency: Floats, context: _core.Context
) -> Indices:
    """First the products that came back, and then the cheapest to flip for their size."""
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
