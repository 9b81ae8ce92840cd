"""Latent classes of customers (Kamakura and Russell, 1989), and the two steps of EM for them.

A class multiplies each product's whole weight, boosts included, by its taste for that product. So
the classes share their relative lifts and the effects of prices. EM is that of Dempster, Laird and
Rubin (1977).
"""

from typing import NamedTuple

import numpy as np

from synmnl_retail.common import Floats, Ints
from synmnl_retail.fit.samples import Observations, Sample

# A gamma prior draws each taste towards 1, as much as this many sales would.
_PRIOR_SALES = 0.25


class Classes(NamedTuple):
    """Each class's share of the customers, and its taste for each product (classes x products)."""

    share: Floats
    taste: Floats

    @property
    def penalty(self) -> float:
        """The negative log of the priors. That of the shares gives each class one more member."""
        apart = np.sum(self.taste - np.log(self.taste) - 1)
        return float(_PRIOR_SALES * apart - np.log(self.share * len(self.share)).sum())


class Segments(NamedTuple):
    """Latent classes as a `Fit` keeps them, with tastes that multiply its average weights.

    `share` is of the visits. `even` has the factor on each class's weights at which half of it
    would buy. Pickles hold these names.
    """

    share: Floats
    taste: Floats
    even: Floats


class Split(NamedTuple):
    """A sample divided among the classes, by each customer's chance of being in each."""

    visits: Floats  # classes x offer sets
    sold: Floats  # classes x products
    members: Floats
    # The negative log-likelihood, without the term in the sold products' weights before tastes.
    loss: float

    def best_classes(self, expected: Floats) -> Classes:
        """Return the likeliest classes, given the units that each would buy with tastes of 1."""
        share = (self.members + 1) / np.sum(self.members + 1)
        return Classes(share, (self.sold + _PRIOR_SALES) / (expected + _PRIOR_SALES))


def split_visits(sales: Observations, sample: Sample, classes: Classes, total: Floats) -> Split:
    """Divide a sample as if each visit were by another customer.

    `total` has the whole weight of each offer set in each class, no-purchase included.
    """
    offers, sets = sales.offers, len(sample.visits)
    leaving = classes.share[:, None] / total
    buying = leaving.take(offers.sale_set, 1) * classes.taste.take(offers.sale_product, 1)
    idle = np.maximum(sample.visits - np.bincount(offers.sale_set, sample.units, sets), 0)
    left, bought = leaving.sum(axis=0), buying.sum(axis=0)
    units = buying * (sample.units / bought)
    visits = leaving * (idle / left) + row_sums(offers.sale_set, units, sets)
    loss = -np.sum(sample.units * np.log(bought)) - np.sum(idle * np.log(left))
    sold = row_sums(offers.sale_product, units, sales.products)
    return Split(visits, sold, visits.sum(axis=1), float(loss))


def split_customers(sales: Observations, sample: Sample, classes: Classes, total: Floats) -> Split:
    """Divide a sample as `split_visits` does, but with all visits of a customer in one class."""
    offers, customer = sales.offers, sales.offers.customer
    assert customer is not None
    count, buyer = len(sales.visits_by_customer), customer[offers.sale_set]
    # A resample may hold a customer several times, and a sampling weight counts likewise.
    copies = np.bincount(customer, sample.visits) / np.maximum(sales.visits_by_customer, 1)
    liked = np.log(classes.taste).take(offers.sale_product, 1) * sample.units
    score = row_sums(buyer, liked, count) - row_sums(customer, np.log(total) * sample.visits, count)
    score = score / np.where(copies > 0, copies, 1) + np.log(classes.share)[:, None]
    highest = score.max(axis=0)
    chance = np.exp(score - highest)
    loss = -np.sum(copies * (highest + np.log(whole := chance.sum(axis=0))))
    chance /= whole
    sold = row_sums(offers.sale_product, chance.take(buyer, 1) * sample.units, sales.products)
    members = np.sum(chance * copies, axis=1)
    return Split(chance.take(customer, 1) * sample.visits, sold, members, float(loss))


def row_sums(group: Ints, rows: Floats, groups: int) -> Floats:
    """Return the sums of each row by group."""
    return np.array([np.bincount(group, row, groups) for row in rows], np.float64)
