"""A model and its rules, prepared once and then solved for any number of requests.

Two kernels take a request as it comes: one for few places on any graph, and the DPs for a path or
tree with no rules. Newton's loop runs on them here. Whatever they do not take, or do not finish
within their share of work, goes to the general driver as a model of its own.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import cached_property
from itertools import count, repeat
from time import perf_counter
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from synmnl import _core
from synmnl._common import (
    Budget,
    Floats,
    InfeasibleError,
    InputError,
    Mask,
    listed,
    new_context,
    stage,
    whole,
)
from synmnl._model import (
    MAX_CANCELLATION,
    UNCONSTRAINED,
    CompiledRules,
    Model,
    Rules,
    compile_rules,
    compiled,
)
from synmnl._newton.certificate import Certificate, Status
from synmnl._newton.dinkelbach import iterate
from synmnl._newton.driver import Effort, Start
from synmnl._newton.feasible import feasible_assortment
from synmnl._newton.levels import Levels
from synmnl._newton.methods import COARSE_MARGIN, Step, check, margin_for
from synmnl._newton.newton import Newton
from synmnl._newton.places import checked_slots, places_of
from synmnl._newton.progress import OnInterrupt, follow
from synmnl._newton.request import Request, scaled
from synmnl._newton.solution import Solution, changed, recorded, solution_of
from synmnl._newton.verify import confirm, confirm_slots

# With more places the general search is quicker. It also takes over after about 10 ms of work, or
# more on a large catalogue. Beyond a few dozen places that work seldom pays, so less is allowed.
MOST_PLACES, MOST_WORK = 256, 5e6
_FEW_DOZEN, _LARGE = 48, 100_000
# On a larger path or tree, the general driver's threads and its guess from a sample pay.
_MOST_IN_FOREST = 50_000
# The kernel's compensated sums are good to half this share of their terms.
_DIGIT = 5e-15

NO_REQUEST = Request()


class Prepared:
    """Solves requests for one model under one set of rules. It is immutable, for threads to share.

    `kernel` is None if every request goes to the general driver.
    """

    kernel: _core.Prepared | None = None
    slots: Floats | None = None
    work = 0.0  # that the kernel may do for a request before it pauses

    def __init__(
        self, model: Model, rules: Rules, effort: Effort, budget: Budget, slots: ArrayLike | None
    ) -> None:
        self._most_given = rules.max_products
        if slots is not None:
            self.slots = checked_slots(slots)
            most = len(self.slots)
            if rules.max_products is not None:
                most = min(most, whole(rules.max_products, "max_products", 0))
            rules = rules._replace(max_products=most)
        self.model, self.inside, self.effort = model, compiled(model), effort
        self.rules = compile_rules(model, rules)
        self._budget, self._gap = budget, effort.allowed_gap()
        check(effort.method, effort.decomposition, self.rules)
        if self.slots is not None and rules.current is not None:
            raise InputError("slots do not go with current, since today's range has no order")
        if effort.method == "auto" and effort.decomposition is None:
            self._prepare(budget.untimed)
        if self.slots is not None and self.kernel is None:
            with self._naming_clashes():
                feasible_assortment(self.inside, self.rules, budget.lasting(effort.patience))
            raise InputError(
                "slots go only with method 'auto' and the rules include, exclude, min_products, "
                "max_products and at_most for groups that do not overlap"
            )
        self._is_plain = effort.progress is False and not effort.verify and rules.current is None

    def _prepare(self, context: _core.Context) -> None:
        model, rules, slots = self.inside, self.rules, self.slots
        if rules is UNCONSTRAINED:
            if 0 < model.size <= _MOST_IN_FOREST and (tree := model.layout.rooting(context)):
                self.name, self.margin = "path" if tree.is_path else "tree", margin_for(model.size)
                to_parent, to_child = model.kernels.rooted_boosts(tree)
                self.kernel = _core.prepare_forest(
                    model.profit, model.weight, model.no_purchase,
                    tree.order, tree.parent, to_parent, to_child, tree.is_path, context,
                )  # fmt: skip
        elif (places := places_of(rules, model.size)) is not None:
            if slots is None and (places.most > MOST_PLACES or rules.rows is None):
                return
            synergies = model.synergies
            # It is slow where many places go to groups, or to products that compete.
            is_many = slots is None and places.most > _FEW_DOZEN
            if is_many and (places.groups is not None or np.any(synergies[2] < 0)):
                return
            # The first level is as far above the guess as later ones will be above the incumbent.
            self.name, self.margin = "few", max(COARSE_MARGIN, 0.99 * min(self._gap, 1))
            share = _FEW_DOZEN / max(places.most, _FEW_DOZEN) + model.size / _LARGE
            self.work = MOST_WORK * share
            self.kernel = _core.prepare_few_places(
                model.profit, model.weight, synergies, *places, rules.fixed,
                None if slots is None else slots[: places.most], context,
            )  # fmt: skip

    def solve(self, request: Request, start: Start, seconds: float, began: float) -> Solution:
        """Solve one request within so many seconds. `began` is its start, by `perf_counter`."""
        kernel = self.kernel
        if kernel is None or (start is not None and self.name != "few"):
            return self._in_general(
                request.as_arrays(self.model), start, self.budget(seconds, began)
            )
        opened = kernel.open(request, self.inside.no_purchase, self.margin, self.work, seconds)
        if opened is None:  # it is not in plain arrays, or not valid
            request = request.as_arrays(self.model)
            opened = kernel.open(request, self.inside.no_purchase, self.margin, self.work, seconds)
            if opened is None:
                return self._in_general(request, start, self.budget(seconds, began))
        run = _Run(self, began, *opened)
        # Most requests are proven by their first step.
        if self._is_plain and start is None and run.is_proven():
            return run.solution(request, run.certificate.status())
        with OnInterrupt(lambda: run.solution(request, run.conclude(True))):
            run.go_on(start)
        if self.slots is None and run.needs_general_search():
            budget = self.budget(max(run.search.seconds_left(), 0.0), began)
            run.search.hand_over(budget.context)
            return self._in_general(Request(*run.search.request()), run.certificate.offered, budget)
        solution = run.solution(request, run.conclude(False))
        if self.rules.current is not None:
            solution = self._with_today(solution, Request(*run.search.request()))
        if self.effort.verify:
            run.search.hand_over(context := new_context())
            with (
                OnInterrupt(lambda: run.solution(request, run.conclude(True))),
                stage(context, "verify"),
            ):
                self._verify(Request(*run.search.request()), solution)
            recorded(solution, began, run.certificate, context)
        return solution

    def budget(self, seconds: float, began: float) -> Budget:
        """Return a budget of its own for a request that began earlier, and has `seconds` left."""
        budget = self._budget.lasting(seconds)
        budget.began = began
        return budget

    def _applied(self, request: Request) -> tuple[Model, CompiledRules]:
        model = request.model_from(self.model)
        if request.available is None:
            return model, self.rules
        return model, compile_rules(model, request.rules_from(model, self.rules.given))

    def _in_general(self, request: Request, start: Start, budget: Budget) -> Solution:
        model, rules = self._applied(request)
        if self.slots is None:
            with self._naming_clashes():
                solution = Newton(model, rules, self.effort, budget).run(start)
            if model is not self.model:
                solution = changed(solution, _unchanged=self.model)
            return self._with_today(solution, request)
        with self._naming_clashes():
            feasible_assortment(compiled(model), rules, self._budget.lasting(self.effort.patience))
        scaled(model, np.full(len(model), self.slots[0]))  # raises, naming the product
        raise InputError(
            "with these slots, sums of profit times weight would overflow or underflow"
        )

    def _with_today(self, solution: Solution, request: Request) -> Solution:
        """Return the solution with a `current_profit` that counts only the available products."""
        if self.rules.current is None or request.available is None:
            return solution
        earned = request.model_from(self.model).expected_profit(
            self.rules.current & request.available
        )
        return changed(solution, _current_profit=earned)

    @contextmanager
    def _naming_clashes(self) -> Iterator[None]:
        """Make an InfeasibleError name `slots` and `available`, not the rules made from them."""
        try:
            yield
        except InfeasibleError as error:
            excluded = set(listed(self.rules.given.exclude, "exclude"))
            rules, notes = [], set()
            for keyword, value in error.rules:
                if keyword == "exclude" and value not in excluded:
                    keyword = "available"
                    notes.add(" (a product that is not available counts as excluded)")
                elif (
                    self.slots is not None
                    and keyword == "max_products"
                    and value != self._most_given
                ):
                    keyword, value = "slots", tuple(self.slots.tolist())
                    notes.add(" (the number of slots counts as max_products)")
                rules.append((keyword, value))
            raise InfeasibleError(f"{error}{''.join(sorted(notes))}", rules=rules) from None

    def _verify(self, request: Request, solution: Solution) -> None:
        model, rules = self._applied(request)
        if self.slots is None:
            confirm(compiled(model), rules, solution)
        else:
            confirm_slots(compiled(model), rules, solution, self.slots)


class _Run(Levels):
    """Newton's iteration for one request, from the first step that the kernel has taken."""

    def __init__(
        self,
        prepared: Prepared,
        began: float,
        search: _core.Search,
        no_purchase: float,
        first: "_core.Reply",
    ) -> None:
        step, level, self._is_paused, self._cancelled = first
        offered, revenue, weight, profit, excess = step
        certificate = Certificate(offered, profit, prepared._gap)
        super().__init__(prepared.inside, prepared.rules, certificate)
        self._prepared, self._began, self.search = prepared, began, search
        self.no_purchase, self.margin = no_purchase, prepared.margin
        self._steps = {level: (level, revenue, weight)}
        certificate.tighten(self._bound_from(level, excess))

    def go_on(self, start: Start) -> None:
        """Take the remaining steps, starting from the user's assortment if that is better."""
        prepared, certificate = self._prepared, self.certificate
        if start is not None:
            given = start.offered if isinstance(start, Solution) else start
            self._consider(prepared.inside.mask(given, "start"))
        # The kernel pauses when the time is up, but only a budget's clock can end `follow`.
        budget = prepared.budget(self.search.seconds_left(), self._began)
        follow(self._iterate(), certificate, self.upper_bound, budget, prepared.effort.progress)
        if prepared.rules.current is not None:
            self._consider(prepared.rules.current)  # today's range stays if it ties

    def _iterate(self) -> Iterator[int]:
        yield 1
        # Slots have no other search, so theirs pauses only to report its bound.
        has_slots, work = self._prepared.slots is not None, self._prepared.work
        limits = count(2 * work, work) if has_slots else repeat(work)

        def steps(level: float) -> Iterator[Step[float]]:
            while True:
                step, _, self._is_paused, self._cancelled = self.search.step(level, next(limits))
                yield Step(*step)
                if not (self._is_paused and has_slots):
                    return

        for level, step in () if self.certificate.is_closed() else iterate(steps, self):
            self._steps[level] = level, step.revenue, step.weight
            yield len(self._steps)

    def _consider(self, offered: Mask) -> None:
        (kept, _, _, profit, _), _, _, self._cancelled = self.search.consider(offered)
        self.certificate.offered = kept
        self.certificate.restate(profit)

    def _peak(self) -> tuple[float, float]:
        return self.search.peak()

    def _has_cancelled(self) -> bool:
        return self._cancelled > MAX_CANCELLATION * abs(self.certificate.profit)

    def is_proven(self) -> bool:
        return self.certificate.is_closed() and not self._has_cancelled()

    def needs_general_search(self) -> bool:
        """Return whether the kernel gave up with time left, or rounding needs a closer look."""
        if self._has_cancelled():
            return True
        return (
            self._is_paused and not self.certificate.is_closed() and self.search.seconds_left() > 0
        )

    def conclude(self, interrupted: bool) -> Status:
        """Finish the certificate, and return its status."""
        certificate, late = self.certificate, False
        if not certificate.is_closed():
            certificate.tighten(self.upper_bound())
            late = self.search.seconds_left() <= 0
        if self._has_cancelled():
            certificate.widen(_DIGIT * self._cancelled)
        return certificate.status(late, interrupted)

    def solution(self, request: Request, status: Status) -> Solution:
        prepared, certificate, steps = self._prepared, self.certificate, [*self._steps.values()]
        if request is NO_REQUEST and prepared.slots is None:
            model = prepared.model
            certificate.restate(
                prepared.inside.expected_profit(certificate.offered, prepared._budget.untimed)
            )
            solution = solution_of(
                certificate, status, prepared.name, len(steps), model, prepared.rules, steps
            )
            return recorded(solution, self._began, certificate, self.search.counters())
        solution = object.__new__(_Answer)
        own = solution.__dict__
        own["offered"], own["expected_profit"] = certificate.offered, certificate.profit
        own["upper_bound"], own["status"] = certificate.upper_bound(), status
        own["method"], own["iterations"], own["_steps"] = prepared.name, len(steps), steps
        own["_prepared"], own["_search"], own["_unchanged"] = prepared, self.search, prepared.model
        if prepared.slots is not None:
            own["_ranking"] = self.search.ranking()
        own["_record"] = self._began, perf_counter(), certificate.trace, self.search
        return solution


class _Answer(Solution):
    """A request's solution. Building its model takes longer than the solve, so that waits."""

    _prepared: Prepared
    _search: _core.Search  # which has a copy of the request

    @cached_property
    def _model(self) -> Model:
        model = Request(*self._search.request()).model_from(self._prepared.model)
        if self._ranking is None or (slots := self._prepared.slots) is None:
            return model
        factor = np.ones(len(model))
        factor[self._ranking] = slots[: len(self._ranking)]
        return scaled(model, factor)

    @cached_property
    def _options(self) -> dict[str, Any]:
        prepared = self._prepared
        request = Request(*self._search.request())
        return request.rules_from(prepared.model, prepared.rules.given)._asdict()

    def _plain(self) -> Solution:
        plain = Solution(**{each.name: getattr(self, each.name) for each in fields(Solution)})
        return changed(plain, _record=self._record)

    def _with_model(self, model: Any) -> Solution:
        return self._plain()._with_model(model)

    def __repr__(self) -> str:
        return super().__repr__().replace("_Answer", "Solution", 1)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return object.__new__, (Solution,), self._plain().__getstate__()
