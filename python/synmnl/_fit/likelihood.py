"""The likelihood of a log, and its gradient.

With the no-purchase weight at 1 (0 if conditional on purchase), minus the log-likelihood is

    sum over sets of visits * log(no_purchase + weight offered)  -  sum over sales of units * log(w)

where w is the weight of the product sold. Both weights are linear in the base weights and boosts,
so an evaluation is a few sparse products, in time linear in the log.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from synmnl._errors import InputError
from synmnl._fit.offers import Offers, tags
from synmnl._types import Floats, Ints

_Number = TypeVar("_Number", np.int32, np.float64)

MAX_PAIR_ENTRIES = 200_000_000
_CHUNK = 4_000_000
_DENSE_ROWS = 2048
# BLAS does this many dense multiplications in the time of a sparse one.
_DENSE_ADVANTAGE = 100


@dataclass(eq=False)
class Terms:
    """The loss, from the products and pairs that add to the weight of each set and each sale."""

    conditional: bool
    no_purchase: float
    offered: "sparse.csr_array[np.float64]"
    set_pairs: "sparse.csc_array[np.float64]"
    sale_product: Ints
    sale_pairs: "sparse.csc_array[np.float64]"

    def totals(self, weight: Floats, boost: Floats) -> Floats:
        """Each set's total weight, no-purchase included."""
        return _times(self.offered, weight) + _times(self.set_pairs, boost) + self.no_purchase

    def sold(self, weight: Floats, boost: Floats) -> Floats:
        """The weight of each product sold, in its set."""
        return weight[self.sale_product] + _times(self.sale_pairs, boost)

    def evaluate(
        self, weight: Floats, boost: Floats, visits: Floats, units: Floats
    ) -> tuple[float, Floats, Floats]:
        """The loss on a resample with these counts, and its slopes in each set's and sale's weight.

        A conditional likelihood is blind to the scale of the weights, and a penalty would shrink
        them all to nothing. One more term holds the mean log of a set's weight at 0.
        """
        total, sold = self.totals(weight, boost), self.sold(weight, boost)
        spread = float(visits @ np.log(total))
        drift = spread / max(visits.sum(), 1) if self.conditional else 0.0
        loss = spread * (1 + drift / 2) - float(units @ np.log(sold))
        return loss, visits * (1 + drift) / total, -units / sold

    def product_sums(self, by_set: Floats, by_sale: Floats) -> Floats:
        """Sum over the sets that offer each product, and over its sales."""
        return _times(self.offered.T, by_set) + np.bincount(
            self.sale_product, by_sale, self.offered.shape[1]
        )

    def pair_sums(self, by_set: Floats, by_sale: Floats) -> Floats:
        """For each pair added, sum over the sets that offer both, and the target's sales there."""
        return _times(self.set_pairs.T, by_set) + _times(self.sale_pairs.T, by_sale)


class Likelihood(Terms):
    """The likelihood over the base weights and the boosts of the pairs added so far."""

    def __init__(self, offers: Offers, products: int, *, conditional: bool) -> None:
        self.offers = offers
        self.products = products
        self.visits = offers.visits.astype(np.float64)
        self.units = offers.units.astype(np.float64)
        self.source: Ints = np.empty(0, np.int64)
        self.target: Ints = np.empty(0, np.int64)
        sets = len(offers.visits)
        start = offers.start.astype(np.int32) if len(offers.product) < 2**31 else offers.start
        offered = np.ones(len(offers.product)), offers.product, start
        super().__init__(
            conditional,
            0.0 if conditional else 1.0,
            sparse.csr_array(offered, shape=(sets, products)),
            sparse.csc_array((sets, 0)),
            offers.sale_product,
            sparse.csc_array((len(self.units), 0)),
        )

    def add_pairs(self, source: Ints, target: Ints) -> None:
        """Append pairs: find the sets that offer both, and the target's sales from those sets."""
        if not len(source):
            return
        offered, sales = self._by_product
        reach = np.diff(offered.indptr).astype(np.int64)
        chunk = np.cumsum(reach[source] + reach[target]) // _CHUNK
        set_pairs, sale_pairs = [self.set_pairs], [self.sale_pairs]
        entries = self.set_pairs.nnz
        for pairs in np.split(np.arange(len(source)), np.flatnonzero(np.diff(chunk)) + 1):
            both = offered[:, source[pairs]].multiply(offered[:, target[pairs]]).tocsc()
            entries += both.nnz
            if entries > MAX_PAIR_ENTRIES:
                raise InputError(
                    f"the pairs are offered together over {MAX_PAIR_ENTRIES:,} times in distinct "
                    "offer sets, which is the limit: give fewer candidates or a higher penalty"
                )
            sold = sales[:, target[pairs]].multiply(both).tocsc()
            set_pairs.append(both.astype(np.float64))
            sale_pairs.append(
                sparse.csc_array(
                    (np.ones(sold.nnz), sold.data - 1, sold.indptr),
                    shape=(len(self.units), len(pairs)),
                )
            )
        self.set_pairs = sparse.hstack(set_pairs, format="csc")
        self.sale_pairs = sparse.hstack(sale_pairs, format="csc")
        self.source = np.concatenate([self.source, source])
        self.target = np.concatenate([self.target, target])
        vars(self).pop("_equal_sales", None)

    def losses(self, weight: Floats, boost: Floats) -> Floats:
        """Minus the log-likelihood of each set."""
        total, sold = self.totals(weight, boost), self.sold(weight, boost)
        gain = np.bincount(self.offers.sale_set, self.units * np.log(sold), len(total))
        return self.visits * np.log(total) - gain

    def pooled(
        self, weight: Floats, boost: Floats, visits: Floats, units: Floats
    ) -> tuple[Terms, Floats, Floats]:
        """A small stand-in for the loss on a resample, with its visits and units.

        One average set takes the place of all, and equal sales are merged. The stand-in has the
        loss's value and gradient at this point and, by Jensen's inequality, lies above it
        elsewhere (the term that holds the scale aside). It is close if no product dominates.
        """
        total = self.totals(weight, boost)
        share = visits / visits.sum()
        part = share * np.exp(share @ np.log(total)) / total
        first, kind = self._equal_sales
        terms = Terms(
            self.conditional,
            self.no_purchase * part.sum(),
            sparse.csr_array((self.offered.T @ part)[None]),
            sparse.csc_array((self.set_pairs.T @ part)[None]),
            self.sale_product[first],
            self.sale_pairs[first],
        )
        return terms, visits.sum(keepdims=True), np.bincount(kind, units).astype(np.float64)

    def all_pair_sums(self, by_set: Floats, by_sale: Floats) -> Floats:
        """`pair_sums` of every pair, added or not, as a flat [source, target] matrix."""
        sets, products = self.offered.shape
        sales = self._sale_matrix(by_sale).tocsr()
        dense = sets * products**2 < _DENSE_ADVANTAGE * np.sum(self.offers.sizes**2)
        step = _DENSE_ROWS if dense else _CHUNK
        sums = np.zeros((products, products))
        for first in range(0, sets, step):
            rows = slice(first, first + step)
            offered = self.offered[rows]
            if dense:
                block = offered.toarray()
                scaled = sales[rows].toarray()
                scaled += block * by_set[rows, None]
                sums += block.T @ scaled
            else:
                by_entry = sparse.diags_array(by_set[rows]) @ offered + sales[rows]
                sums += (offered.T @ by_entry).toarray()
        return sums.ravel()

    @cached_property
    def _equal_sales(self) -> tuple[Ints, Ints]:
        """The first of each kind of sale (a product, with the same pairs), and each one's kind."""
        product_tags, pair_tags = np.split(tags(self.products + len(self.target)), [self.products])
        hashes = product_tags[self.sale_product] + self.sale_pairs.astype(np.uint64) @ pair_tags
        return np.unique(hashes, return_index=True, return_inverse=True)[1:]

    @cached_property
    def _by_product(self) -> "tuple[sparse.csc_array[np.int8], sparse.csc_array[np.int32]]":
        """Sets by products: 1 where offered, and the sale's number from 1 where sold."""
        numbers = np.arange(1, len(self.units) + 1, dtype=np.int32)
        return self.offered.astype(np.int8).tocsc(), self._sale_matrix(numbers).tocsc()

    def _sale_matrix(
        self, values: "NDArray[_Number]"
    ) -> "sparse.coo_array[_Number, tuple[int, int]]":
        at = self.offers.sale_set.astype(np.int32), self.offers.sale_product.astype(np.int32)
        return sparse.coo_array((values, at), shape=self.offered.shape)


def _times(matrix: Any, vector: Floats) -> Floats:
    product: Floats = matrix @ vector
    return product
