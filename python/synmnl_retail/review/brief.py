"""The inputs of a review: the shop's data, and which stores are to share a range."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from synmnl import InputError, Limit, Model
from synmnl._internal import Rules, whole
from synmnl_retail.common import Floats, Ints, Mask
from synmnl_retail.explain import names
from synmnl_retail.io.logs import ChoiceLog, records_of

if TYPE_CHECKING:
    from synmnl_retail.io.table import Table

# Cells that show a row of a proposal to mean something other than "have this product".
_DECISIONS = {"add", "drop", "delist", "remove", "delete", "cut", "out", "no", "n", "false", "0"}


class Shop(NamedTuple):
    """The data that a review starts from: a sales log, the products, and today's prices."""

    log: ChoiceLog
    listed: Model  # the log's products and then any new ones, with profits and attributes
    market_share: float | None
    price: Floats | None = None  # today's, in place of the log's usual ones


class RangeRequest(NamedTuple):
    """The arguments of `review` that say which stores get which range."""

    ranges: int | None = None
    nested: bool = False
    capacity: Any = None
    usage: Any = None
    proposal: Any = None

    @property
    def is_plan(self) -> bool:
        return self.ranges is not None or self.capacity is not None

    def checked(self, shop: Shop, rules: Rules) -> "RangeRequest":
        """Validate these arguments, and return them with any proposal turned into pairs of masks.

        A pair has the products to have and those not to have. It is keyed by the store's name, or
        by None if it is for all stores.
        """
        if self.nested and self.ranges is None:
            raise InputError("nested needs ranges, the number of ranges")
        if self.usage is not None and self.capacity is None:
            raise InputError("usage says what counts towards capacity, so it needs capacity")
        if isinstance(self.capacity, str) and self.capacity != "today":
            raise InputError(f"capacity must be 'today' or numbers, not {self.capacity!r}")
        for name, given in ("proposal", self.proposal), ("max_changes", rules.max_changes):
            if self.is_plan and given is not None:
                raise InputError(f"{name} cannot be used with ranges or capacity")
        self.usages(shop.listed)
        count = None if self.ranges is None else whole(self.ranges, "ranges", 1)
        if self.proposal is None:
            return self._replace(ranges=count)
        stores = set(map(str, records_of(shop.log).facts.stores))
        if hasattr(self.proposal, "columns") or hasattr(self.proposal, "headings"):
            given = _proposal_table(self.proposal, shop.listed, stores)
        else:
            lists = self.proposal if isinstance(self.proposal, Mapping) else {None: self.proposal}
            masks = {store: shop.listed.mask(ids) for store, ids in lists.items()}
            given = {store: (each, ~each) for store, each in masks.items()}
        if unknown := [each for each in given if each is not None and str(each) not in stores]:
            raise InputError(f"proposal names store {unknown[0]!r}, which the log lacks")
        return self._replace(proposal={k if k is None else str(k): x for k, x in given.items()})

    def usages(self, listed: Model) -> Floats:
        """Return how much of a store's capacity each product uses."""
        if self.usage is None:
            return np.ones(len(listed))
        row = Rules(constraints=[Limit(self.usage, at_most=0)]).compiled_for(listed).rows
        usage = np.zeros(len(listed))
        if row is not None:
            usage[row.index] = row.value
        return usage

    def proposed(self, today: Mask, stores: Sequence[Any]) -> Mask:
        """Return each store's proposed range, which is today's if the proposal omits the store."""
        ranges = today.copy()
        for store, own in zip(map(str, stores), ranges, strict=True):
            for have, lack in filter(None, map(self.proposal.get, (None, store))):
                own[have], own[lack] = True, False
        return ranges


def _proposal_table(
    source: Any, listed: Model, known_stores: set[str]
) -> dict[str | None, tuple[Mask, Mask]]:
    """Read a table of product and maybe store: whole ranges, or with `change`, adds and drops."""
    from synmnl_retail.io.table import Table, with_store

    table = source if isinstance(source, Table) else Table.from_frame(source, "proposal")
    table = with_store(table, known_stores)
    place = {str(each): at for at, each in enumerate(listed.products)}
    by_store, is_edit = table.has("store"), table.has("change")
    stores = table.raw("store").cast(str).fill_null("") if by_store else [""] * len(table)
    words = table.text("change").str.to_lowercase() if is_edit else ["add"] * len(table)
    _doubt_proposal(table, known_stores)
    found: dict[str | None, Mask] = defaultdict(lambda: np.zeros((2, len(listed)), np.bool_))
    rows = zip(stores, table.text("product"), words, strict=True)
    for row, (store, product, word) in enumerate(rows):
        if product not in place:
            raise table.error(f"there is no product {product!r}", row, "product")
        if word not in ("add", "drop"):
            raise table.error(f"{word!r} is neither add nor drop", row, "change")
        masks = found[store.strip() or None]
        masks[int(word == "drop"), place[product]] = True
        if masks[:, place[product]].all():
            raise table.error(f"product {product!r} is both added and dropped", row)
    return {store: (have, lack if is_edit else ~have) for store, (have, lack) in found.items()}


def _doubt_proposal(table: "Table", stores: set[str]) -> None:
    """Warn of blank stores, and of unused columns that seem to hold stores or decisions."""
    from synmnl_retail.io.table import Sample, doubt_unused_stores, words

    used, sample = {table.find(each) for each in ("product", "store", "change")}, Sample(table)
    for name in (each for each in table.cells.columns if each not in used):
        if not table.has("change") and _DECISIONS.intersection(map(words, sample.labels(name))):
            table.warn(
                f"{name!r} is not used, so the rows list the whole range. To list changes, give a "
                "column 'change' of add and drop"
            )
    if table.has("store"):
        is_blank = table.blanks("store")
        if (is_after := np.logical_or.accumulate(~is_blank) & is_blank).any():
            problem = "a blank means every store. If it means the store above, fill it in"
            table.warn(problem, int(is_after.argmax()), "store")
    else:
        doubt_unused_stores(table, ("product", "change"), stores, "store")


def distinct_labels(model: Model, positions: Ints) -> list[str]:
    """Return each product's name, with its id if another has that name, or else its id alone."""
    counts, ids = Counter(names(model, np.arange(len(model)))), model.products
    return [
        name if name and counts[name] == 1 else f"{name} {ids[at]}".strip()
        for at, name in zip(positions.tolist(), names(model, positions), strict=True)
    ]


def anywhere(ranges: Mask) -> Mask:
    """Return which products are in the range of at least one store."""
    return np.asarray(ranges.any(axis=0))
