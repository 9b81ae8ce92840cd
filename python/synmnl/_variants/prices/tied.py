"""The driver for prices that rules, or the segments of a mixture, tie together."""

from collections.abc import Iterator

import numpy as np

from synmnl import _core
from synmnl._common import (
    IN,
    OUT,
    Budget,
    Floats,
    InputError,
    Ints,
    Mask,
    TimeLimitError,
    VerificationError,
)
from synmnl._model import (
    Mixture,
    Model,
    PriceIndex,
    PriceRules,
    Rules,
    at_prices,
    compile_rules,
    demand,
    typical,
)
from synmnl._newton import (
    TOLERANCE,
    Certificate,
    Driver,
    Effort,
    OnInterrupt,
    PricedSolution,
    Repricing,
    Solution,
    Start,
    Status,
    solution_of,
    with_prices,
)
from synmnl._variants.prices.ladders import checked_ladders
from synmnl._variants.prices.problem import PriceProblem
from synmnl._variants.prices.response import Endings, PriceArguments

_UNPRICED = "no price list that obeys the rules was found within time_limit, and there may be none"
# Each try at one idle product's price takes a pass over the catalogue.
_MOST_IDLE = 20


def optimise_tied_prices(
    given: PriceArguments,
    catalogue: Model | Mixture,
    rules: tuple[Rules, PriceRules],
    effort: Effort,
    start: Start,
) -> Solution:
    """Solve for a mixture's prices, or for a model's under rules on prices."""
    budget, ties = effort.budget(), rules[1]
    if given.ladder is None or isinstance(given.ladder, Endings):
        what = "a mixture" if isinstance(catalogue, Mixture) else ties.names()[0]
        raise InputError(f"{what} needs a ladder, the prices to choose from")
    patient = budget.at_least(effort.patience)
    given = given._replace(keeps_today=ties.max_repriced is not None)
    try:
        with OnInterrupt(lambda: None):
            shelf = compile_rules(typical(catalogue), rules[0])
            ladders = checked_ladders(catalogue, given, patient)
            problem = PriceProblem(catalogue, ladders, shelf, ties)
    except _core.Timeout:
        raise TimeLimitError(_UNPRICED) from None
    column = given.price if isinstance(given.price, str) else None
    return TiedPrices(problem, effort, budget, column, start).run(start)


class TiedPrices(Driver):
    """Runs the kernel's branch and bound, and has the model evaluate each list that it finds."""

    _rungs: Ints  # of the certificate's incumbent, with -1 for a product that is not offered

    def __init__(
        self,
        problem: PriceProblem,
        effort: Effort,
        budget: Budget,
        column: str | None,
        start: Start,
    ) -> None:
        """Set up the solve. `column` names the attribute that holds today's prices, if any."""
        super().__init__(typical(problem.catalogue), problem.rules, effort, budget)
        self._problem, self._column, self._turns = problem, column, 1
        self._start = start.price if isinstance(start, PricedSolution) else problem.ladders.today

    def check(self) -> None:
        if self.effort.method != "auto" or self.effort.decomposition is not None:
            raise InputError(
                "a mixture's prices, and prices under rules, take only method 'auto' and no "
                "decomposition"
            )

    def begin(self, offered: Mask, is_warm: bool) -> None:
        problem, ladders = self._problem, self._problem.ladders
        patient = self.budget.at_least(self.effort.patience)
        try:
            # The kernel aims just within the gap, so that rounding cannot leave the result outside.
            search = self._search = problem.search(0.999 * self.gap, patient)
            search.offer(ladders.nearest(self._start if is_warm else ladders.today, offered))
            search.offer(ladders.nearest(ladders.today, problem.today))
            while search.best() is None and search.advance(patient.context):
                self._turns += 1
        except _core.Timeout:
            if not hasattr(self, "_search") or self._search.best() is None:
                raise TimeLimitError(_UNPRICED) from None
        if (rungs := self._search.best()) is None:
            raise problem.clash(self.budget.at_least(self.effort.patience))
        self._rungs = self._seen = rungs
        self.certificate = Certificate(rungs >= 0, self._profit(rungs), self.gap, search.bound())

    def search(self) -> Iterator[int]:
        is_open = True
        while is_open and not self.certificate.is_closed():
            is_open = self._search.advance(self.budget.context)
            self._turns += 1
            self._collect()
            yield self._turns

    def conclude(self) -> None:
        """Give products that sell nothing today's price again, where the rules allow it."""
        self._collect()
        ladders, rungs = self._problem.ladders, self._rungs
        sells = demand(self._problem.catalogue).probabilities(rungs >= 0) > 0
        home = ladders.nearest(ladders.today, rungs >= 0)
        idle = np.flatnonzero(~sells & (home != rungs))
        for products in [idle, *idle[:_MOST_IDLE, None]] if len(idle) else ():
            tried = self._rungs.copy()
            tried[products] = home[products]
            self._search.offer(tried)
            self._collect()

    def _collect(self) -> None:
        """Give the certificate the kernel's bound, and its best list as the model values it."""
        rungs, certificate = self._search.best(), self.certificate
        if rungs is not None and not np.array_equal(rungs, self._seen):
            profit, offered = self._profit(rungs), rungs >= 0
            if profit >= certificate.highest:
                self._rungs = rungs
                certificate.offer(offered, profit)
            self._seen = rungs
        certificate.tighten(self._search.bound())

    def _prices(self, rungs: Ints) -> tuple[Floats, Floats]:
        price, factor = self._problem.ladders.at(rungs)
        return price, factor if isinstance(self._problem.catalogue, Mixture) else factor[0]

    def _profit(self, rungs: Ints) -> float:
        priced = at_prices(
            self._problem.catalogue, self._problem.ladders.today, *self._prices(rungs)
        )
        return demand(priced).expected_profit(rungs >= 0, self.budget.untimed)

    def solution(self, status: Status) -> Solution:
        problem, certificate = self._problem, self.certificate
        certificate.offered = self._rungs >= 0
        certificate.restate(self._profit(self._rungs))  # Ctrl-C may have come between the two
        plain = solution_of(
            certificate, status, "branch", self._turns, problem.catalogue, self.rules, []
        )
        (price, factor), today, terms = (
            self._prices(self._rungs),
            problem.ladders.today,
            problem.ladders.terms,
        )
        side = (price >= terms.highest).view(np.int8) - (price <= terms.lowest).view(np.int8)
        change = Repricing(today, factor, side, self._column, terms.stored(today))
        return with_prices(plain, price, change, problem.ties)

    def verify(self, solution: Solution) -> None:
        """Raise unless the reference's enumeration confirms the list, its profit and the bound."""
        from synmnl.reference._price_list import Enumeration, Rung, Segment, Ties

        problem, ladders, ties = self._problem, self._problem.ladders, self._problem.ties
        profit, weight, boost, no_purchase, share, *ends = (x.tolist() for x in problem.segments)
        synergies = (list(zip(*ends, row, strict=True)) for row in boost)
        segments = list(map(Segment, profit, weight, synergies, no_purchase, share))
        choices = [
            {
                rung: Rung(float(ladders.price[at, rung]), ladders.factor[:, at, rung].tolist())
                for rung in np.flatnonzero(ranks >= 0).tolist()
            }
            for at, ranks in enumerate(ladders.rank)
        ]
        rules = Ties(
            [line.members.tolist() for line in problem.lines],
            [ratio[1:] for ratio in problem.ratios],
            [(r.at_least, r.at_most) for r in ties.constraints if isinstance(r, PriceIndex)],
            *ties[1:],
        )
        reference = Enumeration(segments, ladders.today.tolist(), problem.today.tolist(), rules)
        chosen = [own.get(rung) for own, rung in zip(choices, self._rungs.tolist(), strict=True)]
        earned, bound = reference.profit(chosen), solution.upper_bound
        allowance = TOLERANCE * abs(solution.expected_profit) + 1e-13 * reference.turnover(chosen)
        if earned is None:
            raise VerificationError("verification failed: the prices break the rules")
        if abs(earned - solution.expected_profit) > allowance:
            raise VerificationError(
                f"verification failed: the prices earn {earned!r}, not {solution.expected_profit!r}"
            )
        options = [
            [*(() if pin == IN else [None]), *(() if pin == OUT else own.values())]
            for own, pin in zip(choices, problem.fixed.tolist(), strict=True)
        ]
        rival = reference.best(options, lambda mask: self.rules.obeyed_by(np.array(mask, np.bool_)))
        if rival > max(bound, earned + allowance):
            raise VerificationError(
                f"verification failed: the reference found prices that earn {rival!r}, above "
                f"{bound!r}"
            )
