"""Which estimator a log gets: the chain's, or one logit for all its visits."""

from dataclasses import replace

import numpy as np

from synmnl import InputError
from synmnl_retail.fit.chain import MAX_CELLS, catalogue_from
from synmnl_retail.fit.chain_study import ChainStudy
from synmnl_retail.fit.options import Options
from synmnl_retail.fit.result import Fit
from synmnl_retail.fit.study import Study
from synmnl_retail.fit.validation import Report
from synmnl_retail.io.logs import ChoiceLog, Records, records_of

MAX_CHAIN_PRODUCTS = 4000
# If fewer of the visitors buy, most did not come for these products, and the logit would say that
# next to none of a dropped product's sales stay.
_FOOTFALL = 0.1
_CHAIN_OPTIONS = ("attributes", "transfer", "like")


def fitted(log: ChoiceLog, options: Options, report: Report) -> Fit:
    records = records_of(log)
    options = options.checked(records)
    asked = [name for name in _CHAIN_OPTIONS if getattr(options, name) is not None]
    obstacle = chain_obstacle(records)
    if asked and obstacle:
        raise InputError(f"{asked[0]} cannot be used, as {obstacle}")
    catalogue = catalogue_from(records.ids.values, options.attributes, options.like)
    if len(catalogue.products) > max(MAX_CHAIN_PRODUCTS, len(records.ids)):
        raise InputError(
            f"with the new ones there are {len(catalogue.products):,} products, and the limit is "
            f"{MAX_CHAIN_PRODUCTS:,}: split them by category"
        )
    if asked or is_chain(records):
        return ChainStudy(records, catalogue, options, report).result()
    result = Study(log, options, report).result()
    if obstacle and len(records.facts.stores) > 1:
        pooled = f"the stores are pooled, so their differences may pass for synergy, as {obstacle}"
        return replace(result, warnings=(*result.warnings, pooled))
    if obstacle or not result.conditional:
        return result
    # The totals show the transfer, which then stands in for the market share.
    plain = options._replace(synergy=False, sensitivity="shared")
    chain = ChainStudy(records, catalogue, plain, report).result()
    return replace(result, transfer=chain.transfer, transfer_interval=chain.transfer_interval)


def is_chain(records: Records) -> bool:
    """Whether a log gets the chain's estimator without being asked to."""
    offers, _, facts = records
    if chain_obstacle(records):
        return False
    if len(facts.stores) > 1 or facts.till:
        return True
    is_varied = len(offers.product) < len(offers.visits) * np.count_nonzero(
        np.bincount(offers.product)
    )
    return bool(is_varied and offers.units.sum() < _FOOTFALL * offers.visits.sum())


def chain_obstacle(records: Records) -> str:
    """Why the chain's estimator cannot take a log, or an empty text."""
    offers, ids, facts = records
    if not facts.summed:
        return "the log holds single visits, and not totals or till lines"
    if len(ids) > MAX_CHAIN_PRODUCTS or len(ids) * len(offers.visits) > MAX_CELLS:
        return (
            f"the log has over {MAX_CHAIN_PRODUCTS:,} products, or over {MAX_CELLS:,} products "
            "times periods: add it up by week, or split it by category"
        )
    return ""
