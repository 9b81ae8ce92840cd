"""From a log of totals or till lines to a chain's fit."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from synmnl import InputError
from synmnl._internal import Ids
from synmnl_retail.common import Floats
from synmnl_retail.explain import ESTIMATED
from synmnl_retail.fit import cautions
from synmnl_retail.fit.candidates import listed_pairs
from synmnl_retail.fit.chain import (
    PRIOR_MEAN,
    Belief,
    Catalogue,
    Demand,
    LiftSearch,
    Panel,
    Regression,
    Regressors,
    recent_demand,
    with_new_products,
)
from synmnl_retail.fit.options import Options
from synmnl_retail.fit.result import NOMINAL_SHARE, Fit, Limits
from synmnl_retail.fit.validation import Report
from synmnl_retail.io.logs import FEW_PERIODS, Records

# A model whose transfer is this near to the one asked for counts as having it.
_SLACK = 0.01


class ChainStudy:
    """Fits on construction. `options` are checked, and the log has purchases."""

    def __init__(
        self, records: Records, catalogue: Catalogue, options: Options, report: Report
    ) -> None:
        self._records, self._catalogue, self._options = records, catalogue, options
        offers, ids, _ = records
        listed = listed_pairs(options.candidates, ids) if options.synergy else np.empty(0, np.int64)
        report("Fitting", 0, 3)
        self._panel = panel = Panel(offers, len(ids))
        if not panel.purchases.any():
            raise InputError("every purchase in the log has a sampling weight of 0")
        self._is_counted = not (records.conditional or offers.has_few_leavers)
        if not self._is_counted:
            units = (np.bincount(panel.store, panel.purchases) + 1e-3) / np.bincount(panel.store)
            panel.visitors = units[panel.store] / NOMINAL_SHARE
        traits = {name: each[: len(ids)] for name, each in catalogue.traits.items()}
        own = options.sensitivity == "product"
        self._regressors = Regressors(records, panel)
        self._fit = Regression(panel, self._regressors.tables, traits, options.transfer, own)
        self._fit.maximise()
        report("Looking for lifts", 1, 3)
        self._plain_loss = self._loss = self._held_out_loss()
        allowed = ~np.eye(len(ids), dtype=np.bool_)
        if listed is not None:
            allowed[:] = False
            allowed[np.divmod(listed, len(ids))[::-1]] = True
        self._search = None
        if allowed.any() and options.penalty != np.inf:
            self._search = LiftSearch(
                self._fit, allowed, options.penalty, negative=options.cannibalisation
            )
            self._search.run(options.max_partners)
        if len(self._fit.lift):
            self._loss = self._held_out_loss()
        report("Estimating baselines", 2, 3)

    def result(self) -> Fit:
        options, evidence, threshold = self._options, np.empty(0), np.inf
        if self._search is not None and (len(self._fit.lift) or options.penalty is not None):
            evidence, threshold = self._search.evidence, self._search.threshold
        demand = recent_demand(self._fit, self._regressors, self._records.facts, evidence)
        demand = with_new_products(demand, self._catalogue, self._fit.sold.sum(axis=0) > 0)
        average, (source, target, lift) = demand.average(), demand.pairs
        today = np.average(demand.today, axis=0, weights=demand.customers)
        without_pairs = average._replace(pairs=(source, target, 0 * lift))
        new_prices = self._catalogue.price[self._panel.products :]
        effects = self._regressors.fields(self._fit, len(new_prices))
        prices = self._regressors.prices_with(new_prices)
        warnings = tuple(self._warnings(demand, effects["sensitivity"], average.transfer))
        if abs(average.transfer - demand.transfer) > _SLACK:
            demand = demand._replace(transfer=average.transfer)
        low, high = map(Belief(*demand.belief).quantile, (0.05, 0.95))
        limits = Limits(*prices[1:], self._notes(), 1.0 if self._records.takes_share else None)
        stability = [NormalDist().cdf(each - threshold) for each in -np.sort(-evidence)]
        return Fit(
            products=self._catalogue.products,
            weight=without_pairs.weights(today)[0],
            synergies=(source, target, lift * average.baseline[0, target]),
            stability=np.array(stability) * (1 if options.resamples else np.nan),
            conditional=not self._is_counted,
            penalty=float(threshold),
            cv_log_loss=self._loss,
            plain_cv_log_loss=self._plain_loss,
            warnings=warnings,
            price=prices[0],
            stores=self._records.facts.stores,
            transfer=demand.transfer,
            transfer_interval=(min(low, demand.transfer), max(high, demand.transfer)),
            _limits=limits._asdict(),
            _demand=demand._asdict(),
            **effects,
        )

    def _held_out_loss(self) -> float:
        """The log loss a visit, with the baselines fitted to the other folds of periods."""
        fit, panel, folds = self._fit, self._panel, self._options.folds
        fold = np.random.default_rng(self._options.seed).permutation(len(panel.store)) % folds
        loss = 0.0
        for store, rows in enumerate(panel.blocks):
            units, exposure, bought = panel.units[rows], fit.exposure[rows], panel.purchases[rows]
            present, own = np.unique(fold[rows], return_inverse=True)
            others = (fold[rows] != present[:, None]).astype(np.float32)
            baseline = (others @ units + 1) / (others @ exposure + 1 / fit.baselines.prior[store])
            expected = exposure * baseline.astype(np.float32)[own]
            total, visitors = expected.sum(axis=1, dtype=np.float64), panel.visitors[rows]
            loss -= float(np.sum(units * np.log(expected + 1e-30), dtype=np.float64))
            if self._is_counted:
                leaving = np.maximum(visitors - exposure @ fit.within[store], 0.5)
                loss += visitors @ np.log(total + leaving) - (visitors - bought) @ np.log(leaving)
            else:
                loss += bought @ np.log(total + 1e-30)
        return float(loss / (panel.visitors if self._is_counted else panel.purchases).sum())

    def _notes(self) -> tuple[str, ...]:
        panel, sold = self._panel, self._fit.sold.sum(axis=0)
        seen = np.array([panel.visitors[rows] @ panel.offered[rows] for rows in panel.blocks])
        # Only a store that has had a product can show it dropped.
        could = np.bincount(panel.store, panel.visitors) @ (seen > 0)
        absence = (1 - seen.sum(axis=0) / np.maximum(could, 1e-9)).round(9)
        selling = np.count_nonzero(panel.units, axis=0) if panel.times >= FEW_PERIODS else None
        new = len(self._catalogue.products) - panel.products
        return cautions.by_product(sold, selling, absence) + (ESTIMATED,) * new

    def _warnings(self, demand: Demand, fall: Floats | None, reached: float) -> Iterator[str]:
        fit, (_, ids, facts), known = self._fit, self._records, self._panel.products
        every = Ids.checked(self._catalogue.products, None)
        yield from cautions.about_unsold(fit.sold.sum(axis=0), ids)
        yield from cautions.listing(
            np.arange(known, len(every)),
            every.values,
            "products that the log lacks, whose sales are estimates from others like them",
        )
        yield from cautions.listing(
            np.flatnonzero(~demand.is_open),
            facts.stores,
            "stores with no sales lately, which a review leaves out and the fit keeps as they were",
        )
        if np.all(
            self._panel.by_store(self._panel.offered) % np.bincount(self._panel.store)[:, None] == 0
        ):
            yield (
                "the range never varied within a store: the log never shows one dropped, so it "
                "cannot tell what dropping a product does to the others"
            )
        if fit.belief.is_mostly_prior:
            yield (
                "the log says little of where a dropped product's sales go, so the transfer rests "
                f"mostly on the assumption that about {PRIOR_MEAN:.0%} stay"
            )
        if abs(reached - demand.transfer) > _SLACK:
            yield (
                f"the model cannot hold a transfer of {demand.transfer:.0%} at today's ranges, and "
                f"has {reached:.0%}"
            )
        if self._search is not None and len(fit.lift) >= self._search.most:
            yield f"a log this long is limited to its {self._search.most:,} best supported pairs"
        fall = None if fall is None else fall[:known]
        yield from cautions.about_effects(
            fit.known, self._regressors.moved.T, bool(len(fit.own_price)), facts, ids, fall
        )
        if not fit.converged:
            yield cautions.NOT_CONVERGED
