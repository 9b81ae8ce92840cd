"""From a fit to each zone's price list, with the gain under the draws and what to know of it."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synmnl import InfeasibleError, InputError, Model, PriceRatio, SamePrice
from synmnl._internal import Effort, Rules, compiled, some
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.explain import counted, names, percent
from synmnl_retail.fit import FROM_PROMOTIONS, Fit, OnProgress, demand_of, panel_of, pricing_of
from synmnl_retail.fit.chain import YEAR, TransferPosterior, is_credible, price_history, units_at
from synmnl_retail.io.logs import Records
from synmnl_retail.review.backtest import price_backtest
from synmnl_retail.review.brief import distinct_labels
from synmnl_retail.review.estimates import as_seen
from synmnl_retail.review.price_request import (
    PriceRequest,
    check_costs,
    price_lines,
    resolution,
    seen_prices,
)
from synmnl_retail.review.price_result import PriceFindings, PriceReview
from synmnl_retail.review.price_search import PriceChoice, PriceChooser, PriceSales, Zone
from synmnl_retail.rules import rule_words

# An assumption: tomorrow's elasticities differ from the log's by this share, together and alone.
_DRIFT = 0.05
# A backtest whose slope is below this, and clearly below 1, refutes the forecasts.
_LEAST_SLOPE = 1 / 3
# A price is held if its product's sales rise with it in this share of the draws.
_MOST_RISING = 0.1
# A price or a discount of this size matters, if it concerns this share of the units.
_APART, _MUCH = 0.05, 0.2
_LARGE_RISE, _LOW_COST = 0.03, 0.1
# A log that cannot tell needs draws only to value the changes that rules force.
_BLIND_DRAWS = 40


class PriceStudy:
    """A chain's fitted response to price as a review uses it, for the stores that still trade."""

    def __init__(
        self, records: Records, fit: Fit, listed: Model, request: PriceRequest, seed: int
    ) -> None:
        demand, pricing, (offers, _, facts) = demand_of(fit), pricing_of(fit), records
        assert demand is not None
        assert pricing is not None
        assert fit.price is not None
        assert offers.values is not None
        self._fit, self._listed, self._request, self._pricing = fit, listed, request, pricing
        self._history = price_history(records, panel_of(records)[0], demand, fit.price)
        self._seen, self._logged = seen_prices(records, fit.price), offers.values[:, 0]
        self._demand = as_seen(demand)
        self._units = pricing.units(self._demand) * self._demand.today * ~np.isnan(self._seen[0])
        trading = np.flatnonzero(self._units.sum(axis=1) > 0)
        if not len(trading):
            raise InputError("no product on sale today has a price above 0 in the log")
        self._stores = request.stores_by_zone(fit.stores, trading)
        self._period = float(demand.customers[trading].sum()), facts.period_days
        self._backtest, self._doubt, self._rng = None, pricing.doubt, np.random.default_rng(seed)
        if not self._doubt:
            self._backtest = price_backtest(self._history, TransferPosterior(*demand.belief))
        slope, error = self._backtest or (1.0, 0.0)
        if slope < min(_LEAST_SLOPE, 1 - 2 * error):
            self._doubt = "held-out changes of price did not move sales as forecast"
        # What the backtest misses beyond its own noise is taken for an error of the elasticities.
        self._drift = float(np.sqrt(_DRIFT**2 + max(min((slope - 1) ** 2, 1) - error**2, 0)))

    def review(self, rules: Rules, effort: Effort, report: OnProgress) -> PriceReview:
        draws = list(islice(self._draws(), _BLIND_DRAWS if self._doubt else None))
        zones, choices, tables = [], [], []
        if effort.time_limit is not None:
            effort = effort._replace(time_limit=effort.time_limit / len(self._stores))
        # Today's lines could clash with the user's own rules between products.
        keeps_lines = not any(isinstance(x, SamePrice | PriceRatio) for x in rules.constraints)
        for done, (name, stores) in enumerate(self._stores.items()):
            report("Searching", done, len(self._stores))
            zone = self._zone(stores, draws, keeps_lines)
            own = rules._replace(constraints=[*rules.constraints, SamePrice(zone.line)])
            try:
                chooser = PriceChooser(zone, self._listed, own, effort)
                choice = chooser.choose(self._doubtful(), bool(rules.constraints))
            except InfeasibleError as error:
                where = f"in zone {name!r}, " if len(self._stores) > 1 else ""
                given = [each for each in error.rules if each[0] not in ("include", "exclude")]
                message = f"{where}{error}. {self._limits().capitalize()}"
                raise InfeasibleError(message, rules=given) from None
            zones.append(zone)
            choices.append(choice)
            tables.append(self._table(name, zone, choice))
        table = {name: np.concatenate([each[name] for each in tables]) for name in tables[0]}
        product, elasticities = table.pop("position"), table.pop("elasticities")
        customers, pairs = self._period[0], zip(zones, choices, strict=True)
        gains = np.sum([zone.gains(choice.price, zone.old) for zone, choice in pairs], axis=0)
        gain = float(np.sum(table["profit"] - table["old_profit"]))
        low, high = np.quantile(gains, (0.05, 0.95)).tolist()
        low = min(low, 0.0) if self._doubt else low
        interval = min(low, gain) / customers, max(high, gain) / customers
        cautions = tuple(self._cautions(table, product, zones))
        words = [self._limits(), *rule_words(rules)]
        if rules.constraints and len(zones) > 1:
            words[-1] += ", in each zone"
        if any(len(set(zone.line[zone.is_sold])) < zone.is_sold.sum() for zone in zones):
            words.append("products that have shared a price still do")
        sizes = {name: len(each) for name, each in self._stores.items()}
        found = PriceFindings(
            table,
            sizes,
            self._period,
            cautions,
            bool(self._doubt),
            (*words,),
            self._search(zones, choices),
            elasticities,
        )
        today, caution = float(table["old_profit"].sum()) / customers, "; ".join(cautions)
        return PriceReview(
            self._fit, today, gain / customers, interval, caution, self._backtest, found._asdict()
        )

    def _limits(self) -> str:
        request = self._request
        is_given = np.isfinite([request.min_price, request.max_price]).any()
        within = (
            "your bounds, or else those seen" if is_given else "the prices that the log has seen"
        )
        return f"a price moves by at most {100 * request.change:g}%, and stays within {within}"

    def _draws(self) -> Iterator[PriceSales]:
        """Yield draws of the demand, with a factor on the units in place of `today`."""
        rng, weight = self._rng, self._demand.weight
        for product, store, share in zip(*self._pricing.draws, strict=True):
            drift = 1 + rng.normal(0, self._drift) + rng.normal(0, _DRIFT, len(product))
            elasticity = np.maximum((product + store[:, None]) * drift, 0).astype(np.float32)
            level = self._demand.drawn(rng).weight / np.maximum(weight, 1e-300)
            yield PriceSales(level.astype(np.float32), elasticity, share, rng.uniform(-1, 1))

    def _zone(self, stores: Ints, draws: list[PriceSales], keeps_lines: bool) -> Zone:
        pricing, request, ids = self._pricing, self._request, compiled(self._listed).ids
        units, latest = self._units[stores], self._history.latest[stores]
        order = np.argsort(latest, axis=0, kind="stable")
        below = np.cumsum(np.take_along_axis(units, order, 0), axis=0)
        middle = np.take_along_axis(order, np.argmax(2 * below >= below[-1], axis=0)[None], 0)
        old, coin = np.take_along_axis(latest, middle, 0)[0], resolution(self._logged)
        old = np.maximum(np.round(old / coin) * coin, coin).round(12)
        old, is_sold = np.where(np.isnan(request.price), old, request.price), units.any(axis=0)
        if len(far := np.flatnonzero(is_sold & ~is_credible(old, pricing.reference))):
            raise InputError(
                f"today's price of {ids.name(far[0])}, {old[far[0]]:g}, is far from the log's "
                f"usual {pricing.reference[far[0]]:g}. Give it for one unit, in the log's money"
            )
        cost = np.where(is_sold, request.cost, 0)
        check_costs(ids, cost, old, is_sold)
        elasticity = np.maximum(pricing.elasticity[stores], 0.01)
        today = units_at(units, elasticity * np.log(pricing.reference / old), pricing.share)
        rungs = request.rungs(ids, old, request.bounds(ids, old, self._seen), self._logged)
        line = np.arange(len(old))
        if keeps_lines and not self._doubt:
            can_stay = is_sold & np.any(rungs == old[:, None], axis=1)
            line = price_lines(self._history, stores, np.where(can_stay, old, np.nan))
        own = [
            x._replace(today=x.today[stores] * today, elasticity=x.elasticity[stores])
            for x in draws
        ]
        return Zone(PriceSales(today, elasticity, pricing.share), own, old, cost, rungs, line)

    def _doubtful(self) -> Mask:
        """Return the products of which the log cannot tell that a higher price sells less."""
        is_rising: Mask = np.mean(self._pricing.draws[0] <= 0, axis=0) >= _MOST_RISING
        return is_rising | bool(self._doubt)

    def _table(self, name: Any, zone: Zone, choice: PriceChoice) -> dict[str, NDArray[Any]]:
        """Return one zone's rows of the list, with each product's `position` and `elasticities`."""
        at, price, old, sales = np.flatnonzero(zone.is_sold), choice.price, zone.old, zone.sales
        before, after = sales.today.sum(axis=0), sales.units(price / old).sum(axis=0)
        table: dict[str, NDArray[Any]] = {"old_price": old, "price": price, "cost": zone.cost}
        table["elasticity"] = -sales.falls()
        for what, was, now in (
            ("units", 1, 1),
            ("revenue", old, price),
            ("profit", old - zone.cost, price - zone.cost),
        ):
            table |= {f"old_{what}": before * was, what: after * now}
        table["chance"] = np.where(price != old, np.mean(zone.worths(price) > 0, axis=0), np.nan)
        table["reason"] = self._reasons(zone, choice, table["chance"])
        ends = np.quantile([each.falls() for each in zone.draws], (0.05, 0.95), axis=0)
        table["elasticities"] = np.column_stack([*ends, zone.break_even()])
        known = names(self._listed, np.arange(len(old)))
        first = {
            "zone": np.fromiter([name] * len(at), object),
            "product": np.fromiter(compiled(self._listed).ids.take(at), object),
        }
        first |= {"name": np.array(known)[at]} if any(known) else {}
        return first | {column: each[at] for column, each in table.items()} | {"position": at}

    def _reasons(self, zone: Zone, choice: PriceChoice, chance: Floats) -> NDArray[np.str_]:
        """Return for each product what keeps its price from moving further, or an empty text."""
        request, price, old = self._request, choice.price, zone.old
        top, bottom = np.nanmax(zone.ladder, axis=1), np.nanmin(zone.ladder, axis=1)
        # A line goes only as far as all its products can.
        together = zone.line[:, None] == zone.line
        top, bottom = (
            np.where(together, top, np.inf).min(axis=1),
            np.where(together, bottom, 0).max(axis=1),
        )
        lowest, highest = request.bounds(compiled(self._listed).ids, old, self._seen)
        lowest, highest = (
            np.where(together, lowest, 0).max(axis=1),
            np.where(together, highest, np.inf).min(axis=1),
        )
        would_rise = np.where(price == old, zone.sales.falls() < zone.break_even(), price > old)
        is_top, is_bottom = would_rise & (price >= top), ~would_rise & (price <= bottom)
        bound = np.where(would_rise, highest, lowest)
        is_given = np.isfinite(np.where(would_rise, request.max_price, request.min_price))
        is_limit = np.isclose(np.abs(bound / old - 1), request.change)
        reasons = {
            "the rules need this change": (price != old) & self._doubtful(),
            "": np.full(len(old), bool(self._doubt)),
            "its sales did not clearly fall when its price rose": self._doubtful(),
            "it serves the rules, but may lose alone": chance < 0.5,
            "the evidence for a change is weak": choice.is_held,
            f"as far as {100 * request.change:g}% allows": (is_top | is_bottom) & is_limit,
            "as far as your bound allows": (is_top | is_bottom) & is_given,
            "as high as the log has seen": is_top,
            "as low as the log has seen": is_bottom,
        }
        return np.select(list(reasons.values()), list(reasons), "")

    def _search(self, zones: list[Zone], choices: list[PriceChoice]) -> str:
        if self._doubt:
            return ""
        gap = max(x.solution.gap if x.solution.status != "optimal" else 0 for x in choices)
        text = (
            f"not proven best: the best may earn {percent(gap)} more"
            if gap
            else "proven best for the fitted model"
        )
        held = sum(np.sum(x.is_held & z.is_sold) for z, x in zip(zones, choices, strict=True))
        return text + (
            f", with {counted(int(held), 'price')} held for weak evidence" if held else ""
        )

    def _cautions(
        self, table: dict[str, NDArray[Any]], product: Ints, zones: list[Zone]
    ) -> Iterator[str]:
        """Yield what to know before acting, the gravest first."""
        old, price, units, history = (
            table["old_price"],
            table["price"],
            table["old_units"],
            self._history,
        )

        def named(rows: Mask) -> str:
            return some(distinct_labels(self._listed, np.unique(product[rows])), 3)

        if self._doubt:
            yield self._doubt
        elif self._pricing.is_from_promotions:
            yield FROM_PROMOTIONS
        if not self._doubt:
            yield from self._about_today(zones)
        if (is_losing := table["cost"] > price).any():
            yield f"these sell below cost at the new prices: {named(is_losing)}"
        if not self._doubt and (is_free := table["cost"] < _LOW_COST * old).any():
            yield f"check these costs, which are under a tenth of the price: {named(is_free)}"
        if self._doubt or np.array_equal(old, price):
            return
        if self._drift > 3 * _DRIFT:
            yield "the backtest is far from 1, so the interval is widened"
        if (level := units @ price / (units @ old) - 1) > _LARGE_RISE:
            yield (
                f"prices rise by {percent(level)} on the whole. The log cannot show shoppers who "
                "then shop elsewhere, or what rivals do, so consider limiting the price index"
            )
        if (is_inelastic := (table["elasticity"] > -1) & (price > old)).any():
            yield f"these lose so few sales that only the limits stop them: {named(is_inelastic)}"
        recent = history.during(slice(-max(round(YEAR / history.days), 1), None))
        promoted = np.sum(recent.units * (recent.discount < -_APART)) / max(recent.units.sum(), 1)
        if promoted > _MUCH:
            yield f"{promoted:.0%} of the units sell on promotion, and earn none of the gain"
        if self._pricing.is_share_assumed:
            yield "the log says little of the price transfer, so it is mostly an assumption"

    def _about_today(self, zones: list[Zone]) -> Iterator[str]:
        """Yield a caution if the stores' latest regular prices are not those taken for today's."""
        apart, total = np.zeros(len(self._listed)), self._units.sum(axis=0)
        for zone, stores in zip(zones, self._stores.values(), strict=True):
            is_apart = np.abs(np.log(self._history.latest[stores] / zone.old)) > _APART
            apart += np.sum(self._units[stores] * is_apart, axis=0)
        if len(wrong := np.flatnonzero((2 * apart > total) & np.isfinite(self._request.price))):
            named = some(distinct_labels(self._listed, wrong), 3)
            yield (
                f"your prices for {named} are over {_APART:.0%} "
                "from most stores' latest regular ones. Leave them out to start from the log's"
            )
        elif (share := apart.sum() / total.sum()) > _MUCH:
            yield (
                f"{share:.0%} of the units sell in stores whose regular price is over {_APART:.0%} "
                "from the list's today. The gain leaves out moving them to it, so give zones"
            )
