"""A price problem as the kernel takes it, and the names of the rules that clash in it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from synmnl import _core
from synmnl._common import (
    FREE,
    IN,
    OUT,
    ROW_TOLERANCE,
    Budget,
    Floats,
    InfeasibleError,
    InputError,
    Ints,
    Rows,
    some,
    warn,
)
from synmnl._model import (
    CompiledRules,
    Line,
    Mixture,
    Model,
    NamedRows,
    PriceIndex,
    PriceRules,
    Ratio,
    compiled,
    demand,
    segments_of,
    typical,
)
from synmnl._newton import irreducible
from synmnl._quadratic import NO_ROWS, all_free
from synmnl._variants.prices.ladders import Ladders, refuse_entries

# Seconds for finding which rules clash. After them the message may name more than it needs to.
_PATIENCE = 5.0
# A ratio this large, if it cannot bind, was probably meant as a percentage.
_PERCENTAGE = 10
# Bytes for the open nodes. Beyond them the search goes depth first.
_OPEN_NODES = 2**29
# The kernel's heuristic finds most optima at once, so tests of the proof turn it off.
HAS_TRIALS = True


class Total(NamedTuple):
    """The offered products' usages, each at its rung, sum to at most `most`."""

    given: tuple[str, Any]  # its keyword and value
    usage: Floats
    most: float


class Floor(NamedTuple):
    given: tuple[str, Any]
    of: int  # 0 for revenue and 1 for units
    least: float  # per customer


class Pin(NamedTuple):
    product: int
    choice: int


Clause = Line | Ratio | Total | Floor | NamedRows | Pin


class PriceProblem:
    """The segments, the ladders and every rule, checked against each other."""

    def __init__(
        self, catalogue: Model | Mixture, ladders: Ladders, rules: CompiledRules, ties: PriceRules
    ) -> None:
        self.catalogue, self.ladders, self.rules, self.ties = catalogue, ladders, rules, ties
        model = self._model = compiled(typical(catalogue))
        self.fixed = all_free(model.size) if rules.fixed is None else rules.fixed
        self.today = np.ones(model.size, np.bool_) if rules.current is None else rules.current
        self.segments = _segments(catalogue)
        self.lines, self.ratios = list(ties.lines(model)), list(ties.ratios(model))
        self._refuse_size()
        self._check_lines()
        self._check_ratios()
        self.clauses: list[Clause] = [*rules.parts, *self.lines, *self.ratios, *self._totals()]

    def _refuse_size(self) -> None:
        count, size, width = self.ladders.factor.shape
        synergies = int(np.count_nonzero(self.fixed[self.segments[5]] == FREE))
        links = sum(len(line.members) for line in self.lines) if FREE in self.fixed else 0
        shelf = 0 if self.rules.rows is None else len(self.rules.rows.index)
        columns = (size + synergies) * (6 * count + 8) + 2 * shelf
        refuse_entries(width * (columns + 2 * width * (synergies + links + len(self.ratios))))

    def _check_lines(self) -> None:
        """Refuse a line whose required products share no price, and warn if the others do not."""
        if not self.lines:
            return
        members = np.concatenate([line.members for line in self.lines])
        line = np.repeat(np.arange(len(self.lines)), [len(each.members) for each in self.lines])

        def without_price(among: Any) -> list[Line]:
            rank, own = self.ladders.rank[members[among]], line[among]
            span = int(rank.max(initial=0)) + 1
            keys, counts = np.unique((own[:, None] * span + rank)[rank >= 0], return_counts=True)
            shared = keys[counts == np.bincount(own)[keys // span]] // span
            return [self.lines[at] for at in np.setdiff1d(own, shared)]

        if not (lacking := without_price(self.fixed[members] != OUT)):
            return
        if clashing := without_price(self.fixed[members] == IN):
            first = clashing[0]
            ids = self._model.ids.take(first.members[self.fixed[first.members] == IN])
            raise InfeasibleError(
                f"{first} cannot hold: {some(ids)} must be offered, and their ladders share no "
                "price",
                rules=[("constraints", first.rule), *(("include", each) for each in ids)],
            )
        warn(
            f"the ladders share no price under {some(list(map(str, lacking)), 3)}, so those "
            "products cannot all be offered"
        )

    def _check_ratios(self) -> None:
        """Warn of ratios that force a product out, and of those that look like percentages."""
        if not self.ratios:
            return
        price, is_rung = self.ladders.price, self.ladders.rank >= 0
        lowest = price.min(axis=1, where=is_rung, initial=np.inf).tolist()
        highest = price.max(axis=1, where=is_rung, initial=-np.inf).tolist()
        impossible, idle = [], []
        for rule, cheaper, dearer, most in self.ratios:
            if min(lowest[cheaper], lowest[dearer]) < 0:
                raise InputError(f"{rule!r} needs ladders with no price below 0")
            pins = self.fixed[cheaper], self.fixed[dearer]
            # If both are required, the search fails and names the ratio.
            if lowest[cheaper] > most * highest[dearer] and OUT not in pins and FREE in pins:
                impossible.append(repr(rule))
            is_large = rule.at_least is None and (rule.at_most or 0) >= _PERCENTAGE
            if is_large and highest[cheaper] <= most * lowest[dearer]:
                idle.append(repr(rule))
        if impossible:
            warn(
                f"no prices on the ladders obey {some(impossible, 3)}, so those products cannot "
                "both be offered. A ratio is the first product's price over the second's"
            )
        if idle:
            warn(f"all prices on the ladders obey {some(idle, 3)}. For 80%, give 0.8")

    def _totals(self) -> Iterator[Total | Floor]:
        """Yield the rules that count from today, each widened so that rounding cannot break it."""
        ladders, ties = self.ladders, self.ties
        if ties.max_repriced is not None:
            most = min(ties.max_repriced, len(ladders.today))
            moves = np.where(ladders.is_today, 0.0, 1.0)
            yield Total(("max_repriced", ties.max_repriced), moves, most)
        indices = [rule for rule in ties.constraints if isinstance(rule, PriceIndex)]
        if not indices and ties.min_revenue is None and ties.min_units is None:
            return
        units = demand(self.catalogue).probabilities(self.today)
        revenue = float(units @ ladders.today)
        for rule in indices:
            if not revenue > 0:
                raise InputError(f"{rule!r} needs revenue today, and there is none")
            rise = units[:, None] * (ladders.price - ladders.today[:, None]) / revenue
            if rule.at_most is not None:
                yield Total(("constraints", rule), rise, rule.at_most * (1 + ROW_TOLERANCE) - 1)
            if rule.at_least is not None:
                yield Total(("constraints", rule), -rise, 1 - rule.at_least * (1 - ROW_TOLERANCE))
        floors = (
            ("min_revenue", ties.min_revenue, revenue),
            ("min_units", ties.min_units, units.sum()),
        )
        for of, (name, multiple, today) in enumerate(floors):
            if multiple is not None:
                least = multiple * float(today)
                yield Floor((name, multiple), of, least - ROW_TOLERANCE * abs(least))

    def search(
        self, gap: float, budget: Budget, clauses: Sequence[Clause] | None = None
    ) -> _core.PriceSearch:
        """Return a new search, under all the rules or only under `clauses`."""
        fixed = self.fixed.copy() if clauses is None else all_free(len(self.fixed))
        floors = [-math.inf, -math.inf]
        shelf, lines, ratios, totals = [], [], [], []
        for clause in self.clauses if clauses is None else clauses:
            match clause:
                case Line():
                    lines.append(clause.members)
                case Ratio():
                    ratios.append(clause)
                case Total():
                    totals.append(clause)
                case NamedRows():
                    shelf.append(clause.rows)
                case Floor():
                    floors[clause.of] = clause.least
                case Pin():
                    fixed[clause.product] = clause.choice
        ties = (
            np.cumsum([0, *map(len, lines)]),
            np.concatenate([np.empty(0, np.int64), *lines]),
            np.array([each.cheaper for each in ratios], np.int64),
            np.array([each.dearer for each in ratios], np.int64),
            np.array([each.most for each in ratios], np.float64),
            np.array([each.usage for each in totals], np.float64),
            np.array([each.most for each in totals], np.float64),
        )
        rows, memory = Rows.stacked(shelf) if shelf else NO_ROWS, min(budget.memory, _OPEN_NODES)
        tables = self.ladders[:4], self.segments, fixed, rows, ties
        return _core.PriceSearch(*tables, floors, gap, memory, HAS_TRIALS, budget.context)

    def clash(self, budget: Budget) -> InfeasibleError:
        """Return an error that names a few rules which cannot all hold."""
        budget = budget.lasting(min(budget.context.seconds_left(), _PATIENCE))

        def clashes(clauses: list[Clause]) -> bool:
            if budget.context.seconds_left() <= 0:
                return False
            own = budget.lasting(min(budget.context.seconds_left(), _PATIENCE / 10))
            try:
                search = self.search(0.0, own, clauses)
                while search.advance(own.context) and search.best() is None:
                    pass
            except _core.Timeout:
                return False
            return search.best() is None

        pins = [Pin(at, self.fixed[at]) for at in np.flatnonzero(self.fixed != FREE).tolist()]
        kept = irreducible([*self.clauses, *pins], clashes, tries=1000)
        clauses = [each for each in kept if not isinstance(each, Pin)]
        given = list(dict.fromkeys(map(self._source, clauses)))
        names = list(dict.fromkeys(map(_name, clauses)))
        names = [*names[:12], f"{len(names) - 12:,} more"] if len(names) > 13 else names
        for choice, word in (IN, "include"), (OUT, "exclude"):
            pinned = [c.product for c in kept if isinstance(c, Pin) and c.choice == choice]
            if ids := self._model.ids.take(np.array(pinned, np.int64)):
                names.append(f"{word} {some(list(map(repr, ids)), 4)}")
                given += [(word, each) for each in ids]
        message = "on these ladders, these rules cannot all hold: " + "; ".join(names)
        if len(names) == 1:
            message = f"no prices on the ladders obey {names[0]}"
        return InfeasibleError(message, rules=given)

    def _source(self, clause: Line | Ratio | Total | Floor | NamedRows) -> tuple[str, Any]:
        """Return the keyword and the value by which the user gave a clause."""
        if isinstance(clause, NamedRows):
            return self.rules.sources[[each is clause for each in self.rules.parts].index(True)]
        return ("constraints", clause.rule) if isinstance(clause, Line | Ratio) else clause.given


def _name(clause: Clause) -> str:
    if isinstance(clause, Total | Floor):
        keyword, value = clause.given
        return repr(value) if keyword == "constraints" else f"{keyword}={value!r}"
    if not isinstance(clause, NamedRows):
        return str(clause)
    return clause.name(0) + (", or for the other groups" if clause.rows.count > 1 else "")


def _segments(
    catalogue: Model | Mixture,
) -> tuple[Floats, Floats, Floats, Floats, Floats, Ints, Ints]:
    """Return each segment's profit, weight, boost, no-purchase weight and share, and the ends."""
    tables: Any
    if isinstance(catalogue, Mixture):
        own = segments_of(catalogue)
        tables, ends, rest = (
            own.numbers[:3],
            own.layout.ends(),
            (own.numbers.no_purchase, own.share),
        )
    else:
        source, target, boost = catalogue.synergies
        tables, ends = (catalogue.profit, catalogue.weight, boost), (source, target)
        rest = np.array([catalogue.no_purchase], np.float64), np.ones(1)
    profit, weight, boost = (
        np.ascontiguousarray(np.broadcast_to(each, (len(rest[1]), each.shape[-1])))
        for each in tables
    )
    return profit, weight, boost, *rest, *ends
