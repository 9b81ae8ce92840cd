"""The two searches of a mixture, by turns. Either can give the proof."""

import itertools
import math
from collections.abc import Iterator

from synmnl import _core
from synmnl._common import Budget
from synmnl._newton import Certificate
from synmnl._quadratic import Tuning
from synmnl._variants.mixture.quadratics import Problem, QuadraticSearch

# About what an outcome of the quadratic search takes, for each product and end of an edge.
_OUTCOME_WORK = 3e3


class MixtureSearch:
    """The search with the lower bound gets the longer turns, which are counted and not timed."""

    def __init__(self, problem: Problem, certificate: Certificate, budget: Budget) -> None:
        self._problem, self._certificate, self._budget = problem, certificate, budget
        self._stages = {"planes"}
        self.turns, self.work = 0, 0.0

    @property
    def name(self) -> str:
        return "+".join(sorted(self._stages, key=lambda each: (each != "planes", each)))

    def run(self, count: int) -> Iterator[None]:
        """On `count` segments. It yields wherever the certificate may have changed."""
        (segments, graph, rows, fixed, margin), certificate = self._problem, self._certificate
        memory, tuning = min(self._budget.memory / 4, 2.5e8), Tuning.default
        planes = _core.BranchAndCut(segments, *rows, fixed, margin, memory, self._budget.context)
        quadratics = QuadraticSearch(self._problem, certificate, self._budget)
        work, nodes, ascended = tuning.planes_work, 1, -math.inf
        cells = count * (graph.size + len(graph.ends) // 2)
        for self.turns in itertools.count(1):
            # On a large mixture, the root of the planes comes too late for a first answer.
            waits = self.turns == 1 and _OUTCOME_WORK * graph.size + 10 * cells > work
            for _ in () if waits else range(int(work // tuning.turn) + 1):
                self._cut(planes, min(work, tuning.turn))
                yield
                if planes.is_complete:
                    return
            if certificate.profit > ascended:
                yield from quadratics.ascend()
                ascended = certificate.profit
            for _ in range(nodes):
                for _ in quadratics.expand() if quadratics.is_open else ():
                    self._stages |= quadratics.stages
                    self.work += _OUTCOME_WORK * (graph.size + len(graph.ends))
                    certificate.tighten(quadratics.bound)
                    yield
                certificate.tighten(quadratics.bound)
                if certificate.is_closed():
                    return
            is_ahead = quadratics.is_open and quadratics.bound < planes.bound
            work, nodes = (work * 1.3, nodes + 1) if is_ahead else (work * 2 + 1e5, 1)

    def _cut(self, planes: _core.BranchAndCut, work: float) -> None:
        offered = self._certificate.offered.copy()
        try:
            self.work += planes.search(offered, work, self._budget.context)
        finally:
            profit = self._problem.segments.profits(offered, self._budget.untimed)[0]
            self._certificate.offer(offered, profit)
            self._certificate.tighten(planes.bound)
