"""The benchmarks' synthetic range reviews and chains of stores, each with its rules."""

import math

import numpy as np

from synmnl._common import Floats, InputError, Ints, positive, real, whole
from synmnl._model import Constraint, GroupLimit, Limit, Mixture, Model, Requires

# Likeness is drawn for every pair among so many products.
_MOST_ALIKE = 5_000
_MOST_WEIGHTS = 10_000_000
# The rule for each bay has a usage for every product.
_MOST_USAGES = 100_000_000


def shelves(
    categories: int, size: int, *, rules: str = "review", seed: int = 0
) -> tuple[Model, list[Constraint]]:
    """Return a catalogue of substitutes, and `constraints` for it, the same for the same arguments.

    A product loses up to 60% of its weight to its six most similar neighbours, and about one in
    five is lifted from another category. With one category, every product moves every other
    instead. The attributes are ``category``, ``brand``, ``space`` and ``current``.

    Parameters
    ----------
    categories, size
        There are `categories` of `size` products each, which is 7 to 5,000.
    rules
        "bays": each category fits in 30% of the space that all its products would take.
        "review": that, 1 to 5 products of each brand, and at most 30% of all added or dropped.
        "overlap": that, a limit on each of 12 suppliers that span the categories, and chains of
        three products in which each requires the next. In a small catalogue, "review" and "overlap"
        may allow no assortment.
    """
    _check_choice(rules, "rules", ("bays", "review", "overlap"))
    categories, size = _sizes(whole(categories, "categories", 1), whole(size, "size", 7), "size")
    n, seed = categories * size, whole(seed, "seed", 0)
    if categories * n > _MOST_USAGES:
        raise InputError(f"categories times products are over the limit of {_MOST_USAGES:,}")
    rng = np.random.default_rng([seed, categories, size])
    category, brands = np.repeat(np.arange(categories), size), max(size // 12, 3)
    kinds = brand, pack, _ = [rng.integers(k, size=n) for k in (brands, 4, max(size // 8, 4))]
    profit, weight = _products(rng, category, brand, brands, pack)
    weight *= 2 / weight.sum()
    parts = []
    for first in range(0, n, size):
        own = slice(first, first + size)
        alike = _likeness([each[own] for each in kinds], rng) - 10 * np.eye(size)
        near = np.argsort(-alike, axis=1)[:, :6]
        pull = np.take_along_axis(alike, near, 1) * np.sqrt(weight[own][near])
        losses = -0.6 * weight[own, None] * pull / pull.sum(1, keepdims=True)
        parts.append(
            (first + near.ravel(), np.arange(first, first + size).repeat(6), losses.ravel())
        )
    lifted = np.flatnonzero(rng.random(n) < 0.2) if categories > 1 else np.empty(0, np.int64)
    lifter = (lifted + rng.integers(size, max(n - size, size) + 1, len(lifted))) % n
    parts.append((lifter, lifted, weight[lifted] * rng.uniform(0.2, 1.0, len(lifted))))
    synergies = [np.concatenate(each) for each in zip(*parts, strict=True)]
    space, brand = _space(rng, pack), category * brands + brand
    current = weight * rng.lognormal(0, 0.8, n) > np.median(weight)
    if categories == 1:
        effect = np.random.default_rng([seed, n]).normal(-0.3, 1, (n, n)) * (1 - np.eye(n))
        losses = np.maximum(-effect, 0).sum(0)
        effect *= 0.9 * weight / np.where(losses > 0, losses, n)
        synergies = [*np.nonzero(effect), effect[effect != 0]]

    bays = (space * (category == each) for each in range(categories))
    constraints: list[Constraint] = [Limit(bay, at_most=0.3 * bay.sum()) for bay in bays]
    if rules != "bays":
        constraints.append(GroupLimit(brand, at_least=1, at_most=5))
        constraints.append(Limit(np.where(current, -1.0, 1.0), at_most=0.3 * n - current.sum()))
    if rules == "overlap":
        rng = np.random.default_rng([seed, n, 1])
        constraints.append(GroupLimit(rng.integers(12, size=n), at_most=round(0.29 * n / 12)))
        for a, b, c in rng.permutation(n)[: n // 60 * 3].reshape(-1, 3).tolist():
            constraints += [Requires(a, b), Requires(b, c)]
    attributes = {"category": category, "brand": brand, "space": space, "current": current}
    return Model(profit, weight, synergies, attributes=attributes), constraints


def stores(
    count: int,
    n: int,
    *,
    rules: str | int = "size",
    family: str = "chain",
    loss: float = 0.0,
    no_purchase: float = 0.33 / 0.67,
    seed: int = 0,
) -> tuple[Mixture, list[Constraint]]:
    """Return a mixture of stores, and `constraints` for it, the same for the same arguments.

    Parameters
    ----------
    count, n
        There are `count` stores and `n` products, which is 5 to 5,000.
    rules
        "none"; the most products, or "size" for 30% of them; or for a chain "space", 30% of all
        their space; "groups", that and 20% to 35% of the products in each of five departments; or
        "bays", 30% of each category's space.
    family
        A "chain" has categories of about 50, and its stores have related tastes. "dense" and
        "sparse" follow Sen, Atamtürk and Kaminsky (2018), with profits in [1, 3] and weights in
        [0, 1]. In "sparse" each store sells 11 products.
    loss
        In a chain, the share of its weight that a product can lose to four similar ones. Unless it
        is 0, one product in five is also lifted by another.
    no_purchase
        Its weight, which in a chain is the median store's, beside products that weigh 1 in all.
    """
    _check_choice(family, "family", ("chain", "dense", "sparse"))
    if isinstance(rules, str):
        by_space = ("space", "groups", "bays") if family == "chain" else ()
        _check_choice(rules, "rules", ("none", "size", *by_space))
    count, n = _sizes(whole(count, "count", 1), whole(n, "n", 5), "n")
    seed, no_purchase = whole(seed, "seed", 0), positive(no_purchase, "no_purchase")
    if (loss := real(loss, "loss", least=0)) > (1 if family == "chain" else 0):
        raise InputError(f"loss must be at most 1 in a chain, and otherwise 0, not {loss}")
    rng = np.random.default_rng([seed, n, count])
    if family == "chain":
        mixture = _chain(count, n, loss, no_purchase, np.random.default_rng([seed, n]), rng)
    else:
        profit, weight, share = rng.uniform(1, 3, n), rng.random((count, n)), np.ones(count)
        if family == "sparse":
            weight *= rng.random((count, n)).argsort(1) < 11
            share = rng.random(count)
        given = {"no_purchase": no_purchase, "customers": share / share.sum()}
        mixture = Mixture.from_arrays(profit, weight, **given)
    if rules == "none":
        return mixture, []
    if rules == "size" or not isinstance(rules, str):
        most = n * 3 // 10 if rules == "size" else whole(rules, "rules", 0)
        return mixture, [Limit(np.ones(n), at_most=most)]
    space, category = (mixture[0].attributes[name] for name in ("space", "category"))
    bays = (
        [space * (category == each) for each in np.unique(category)] if rules == "bays" else [space]
    )
    constraints: list[Constraint] = [Limit(bay, at_most=round(0.3 * bay.sum(), 1)) for bay in bays]
    for department in range(5 if rules == "groups" else 0):
        members = 1.0 * (np.arange(n) * 5 // n == department)
        least, most = math.floor(0.2 * members.sum()), math.ceil(0.35 * members.sum())
        constraints.append(Limit(members, at_least=least, at_most=most))
    return mixture, constraints


def _chain(
    count: int,
    n: int,
    loss: float,
    no_purchase: float,
    rng: np.random.Generator,
    by_store: np.random.Generator,
) -> Mixture:
    """Draw products by `rng`, and stores whose log weights differ half by taste, half by noise."""
    kinds = max(n // 50, 1)
    category = np.arange(n) * kinds // n
    brand, pack, flavour = (rng.integers(k, size=n) for k in (4, 4, 6))
    profit, base = _products(rng, category, brand, 4, pack)
    attributes = {"category": category, "space": _space(rng, pack)}
    traits = np.array(
        [np.log(profit), rng.normal(size=(kinds, 4))[category, brand], rng.normal(size=6)[flavour]]
    )
    traits = (traits - traits.mean(1, keepdims=True)) / traits.std(1, keepdims=True).clip(min=1e-12)
    taste = by_store.normal(size=(count, 3)) @ traits / np.sqrt(3)
    weight = base * np.exp(0.5 * (taste + by_store.normal(size=(count, n))) / np.sqrt(2))
    weight /= weight.sum(1).mean()
    outside, visitors = (by_store.lognormal(0, spread, count) for spread in (0.4, 0.5))
    synergies = None
    if loss:
        alike = _likeness([brand, pack, flavour], rng) + 9 * (category[:, None] == category)
        near = np.argsort(99 * np.eye(n) - alike, axis=1, kind="stable")[:, :4]
        pull, lifted = np.sqrt(base[near]), np.flatnonzero(rng.random(n) < 0.2)
        lifter = (lifted + rng.integers(1, n, len(lifted))) % n
        new = (near[lifted] != lifter[:, None]).all(1)
        source, target = (
            np.r_[near.ravel(), lifter[new]],
            np.r_[np.arange(n).repeat(4), lifted[new]],
        )
        losses = -loss * pull / pull.sum(1, keepdims=True)
        effect = np.r_[losses.ravel(), rng.uniform(0.2, 1.0, new.sum())]
        synergies = source, target, weight[:, target] * effect
    given = {"no_purchase": no_purchase * outside, "customers": visitors / visitors.sum()}
    return Mixture.from_arrays(profit, weight, synergies, attributes=attributes, **given)


def _products(
    rng: np.random.Generator, category: Ints, brand: Ints, brands: int, pack: Ints
) -> tuple[Floats, Floats]:
    """Draw profits, which rise with the pack, and weights, which go by category and brand."""
    n, kinds = len(category), category[-1] + 1
    profit = rng.lognormal(0, 0.3, kinds)[category] * (1 + 0.35 * pack) * rng.lognormal(0, 0.2, n)
    return profit, rng.lognormal(0, 0.5, (kinds, brands))[category, brand] * rng.lognormal(
        0, 0.7, n
    )


def _space(rng: np.random.Generator, pack: Ints) -> Floats:
    return np.round((4 + 3 * pack) * rng.uniform(0.8, 1.25, len(pack)), 1)


def _likeness(kinds: list[Ints], rng: np.random.Generator) -> Floats:
    """Return how alike each two products are, by their brands, packs and flavours and by chance."""
    shared = (w * (kind[:, None] == kind) for kind, w in zip(kinds, (1, 0.7, 1.3), strict=True))
    alike: Floats = sum(shared) + 0.3 * rng.random((len(kinds[0]),) * 2)
    return alike


def _check_choice(given: str, name: str, choices: tuple[str, ...]) -> None:
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {given!r}")


def _sizes(count: int, size: int, name: str) -> tuple[int, int]:
    if size > _MOST_ALIKE:
        raise InputError(f"{name} must be at most {_MOST_ALIKE:,}, not {size:,}")
    if count * size > _MOST_WEIGHTS:
        raise InputError(
            f"{count:,} times {size:,} products are over the limit of {_MOST_WEIGHTS:,}"
        )
    return count, size
