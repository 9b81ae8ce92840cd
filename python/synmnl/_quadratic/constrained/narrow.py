"""The stages that bound a question by relaxing its rows, and rule products out by that bound."""

import math

import numpy as np

from synmnl._common import FREE, IN, OUT, Fixed
from synmnl._quadratic import SLICE, Question, completed
from synmnl._quadratic.constrained.estimate import Estimate
from synmnl._quadratic.constrained.lagrange import Relaxation
from synmnl._quadratic.constrained.polish import Polisher
from synmnl._quadratic.constrained.standing import Stage, Standing

_SWEEPS, _MAX_ROUNDS = 15, 12
# A sieve keeps the products that would fill the rows this many times over.
_SIEVE = 8


def linear(standing: Standing, polisher: Polisher) -> Stage:
    """The linear relaxation, with all the rows together."""
    for _ in range(_MAX_ROUNDS):
        before, changes = standing.excess, standing.changes
        estimate = standing.estimate(_SWEEPS)
        bound, terms = estimate.bound(standing.loose())
        standing.bound(bound, "lagrange")
        polisher.repair(estimate.share > 0.5, insist=True)
        yield
        if standing.excess > 0.8 * before and standing.changes == changes:
            is_sure = np.abs(terms) > 1.001 * (bound - standing.question.target)
            standing.rule_out(np.where(is_sure, np.where(terms > 0, IN, OUT), FREE))
            return


def lagrangian(standing: Standing, polisher: Polisher) -> Stage:
    """The rows relaxed and the synergies kept, which is tighter where those are easy."""
    budget, multipliers = standing.budget, np.zeros(standing.loose().rows.count)
    while (sieve := sieved(standing.loose())) is not None:
        part = standing.loose().restricted(sieve, budget.context).question
        if part.rows.count > 1:
            estimate = Estimate(part)
            estimate.refine(part, 6 * _SWEEPS, budget.context)
            multipliers = estimate.on_rows
        relaxed, changes = Relaxation(part, multipliers, budget), standing.changes
        multipliers = relaxed.tighten()
        repaired = part.native(budget.context).repair(relaxed.offered, SLICE, budget.context)
        standing.offer(completed(sieve, repaired))
        yield
        if standing.changes == changes:
            break
    while True:
        if sieve is None and len(multipliers) > 1:
            multipliers = standing.estimate(_SWEEPS).on_rows
        relaxed, changes = Relaxation(standing.loose(), multipliers, budget), standing.changes
        # Close to the target, multipliers from a sieve or an estimate are as good as any.
        is_close = relaxed.bound - standing.question.target <= 1e-3 * abs(relaxed.bound)
        if not is_close or (sieve is None and len(multipliers) == 1):
            multipliers = relaxed.tighten()
        standing.bound(relaxed.bound, "lagrange")
        standing.offer(relaxed.lawful)
        if sieve is None or not is_close:
            polisher.repair(relaxed.offered, insist=not standing.is_beaten)
        yield
        if standing.changes == changes:
            break
    # Whatever beats the target is within the excess of the bound, and `core` forgives a little.
    standing.rule_out(relaxed.core(1.01 * (relaxed.bound - standing.question.target)))


def sieved(question: Question) -> Fixed | None:
    """Where the rows have room for very few, all but the most promising products left out.

    That proves nothing, but multipliers and assortments are found far sooner among those few.
    """
    problem, rows, start, _, _ = question
    if rows.value.min(initial=0) < 0 or np.any((rows.lower > -math.inf) | (rows.upper <= 0)):
        return None
    load = rows.charges(1 / rows.upper, problem.size)
    if load.sum() <= 4 * _SIEVE * rows.count or not load.all():
        return None
    promise = problem.most_gains() / load
    count = math.ceil(_SIEVE * rows.count / load.mean())
    kept = promise >= np.partition(promise, -count)[-count]
    return np.where(kept | start, np.int8(FREE), np.int8(OUT))
