"""The driver for a mixture."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from synmnl._common import OUT, Budget, InputError, Mask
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
from synmnl._quadratic import NO_ROWS, Quadratic, all_free
from synmnl._variants.mixture.quadratics import Problem
from synmnl._variants.mixture.search import MixtureSearch

# A node closes this share above the incumbent, which is inside the tolerance.
_MARGIN = 4e-10
# Where this gap is left after so many turns, the sum of the segments' own optima may be lower.
_WIDE_GAP, _TURNS = 0.005, 3


class MixtureDriver(Driver):
    patience: int | None = None  # the most outcomes to wait for, where a proof is not needed

    def __init__(
        self, mixture: Mixture, rules: CompiledRules, effort: Effort, budget: Budget
    ) -> None:
        self._mixture, self._inside = mixture, segments_of(mixture)
        super().__init__(typical(mixture), rules, effort, budget)

    @property
    def work(self) -> float:
        return self._search.work

    def check(self) -> None:
        if self.effort.method != "auto" or self.effort.decomposition is not None:
            raise InputError("a mixture takes only method 'auto', and no decomposition")

    def begin(self, offered: Mask, is_warm: bool) -> None:
        inside, rules = self._inside, self.rules
        fixed = all_free(inside.size) if rules.fixed is None else rules.fixed
        graph, margin = (
            inside.layout.wiring(self.budget.untimed).graph,
            max(_MARGIN, 0.99 * min(self.gap, 1)),
        )
        self._problem = Problem(inside.kernel, graph, rules.rows or NO_ROWS, fixed, margin)
        ceiling = float(inside.share @ inside.ceilings(fixed != OUT))
        certificate = Certificate(offered, self._value(offered), self.gap, ceiling)
        self._search = MixtureSearch(self._problem, certificate, self.budget)
        self.certificate = certificate

    def search(self) -> Iterator[int]:
        search, certificate, is_split = self._search, self.certificate, False
        outcomes = islice(search.run(self._inside.count), self.patience)
        for _ in () if certificate.is_closed() else outcomes:
            yield search.turns
            if certificate.is_closed():
                return
            gap, is_single = (
                relative_gap(certificate.profit, certificate.bound),
                self._inside.count == 1,
            )
            if not is_split and (is_single or (search.turns > _TURNS and gap > _WIDE_GAP)):
                is_split = True
                self._split(self.gap if is_single else min(gap, 0.1) / 4)

    def _split(self, gap: float) -> None:
        """No segment earns more than its own optimum, which is also worth a try for them all."""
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
        self._drop_ties()
        if rules.current is not None and rules.obeyed_by(rules.current):
            certificate.offer(rules.current, self._value(rules.current))
        certificate.restate(inside.expected_profit(certificate.offered, self.budget.untimed))
        # Terms can cancel within a segment, or between segments.
        peak = np.abs(inside.numbers.profit).max(-1, initial=0.0)
        gross = inside.share @ most_turnover(peak, inside.weight_size, inside.numbers.no_purchase)
        if inside.may_cancel.any() or gross > MAX_CANCELLATION * abs(certificate.profit):
            possible, profit = self._problem.fixed != OUT, certificate.profit
            errors = (
                share * rounding_error(each, certificate.offered, profit / share, possible)
                for share, each in inside.segments()
            )
            certificate.widen(sum(errors))

    def _drop_ties(self) -> None:
        """Leave out each product that adds nothing, where the rules allow."""
        offered, (segments, graph, *_) = self.certificate.offered, self._problem
        gains = Quadratic(graph, *segments.tangent(offered, self.budget.untimed)).gains(offered)
        idle = offered & (np.abs(gains) <= ROUNDING * abs(self.certificate.profit))
        for dropped in [idle, *np.flatnonzero(idle)[:1000]] if idle.any() else ():
            fewer = self.certificate.offered.copy()
            fewer[dropped] = False
            if self.rules.obeyed_by(fewer):
                self.certificate.offer(fewer, self._value(fewer))

    def _value(self, offered: Mask) -> float:
        return self._inside.kernel.profits(offered, self.budget.untimed)[0]

    def solution(self, status: Status) -> Solution:
        name, turns = self._search.name, self._search.turns
        return solution_of(self.certificate, status, name, turns, self._mixture, self.rules, [])

    def verify(self, solution: Solution) -> None:
        from synmnl._variants.mixture.verify import confirm_mixture  # it loads the reference

        confirm_mixture(self._inside, self.rules, solution)
