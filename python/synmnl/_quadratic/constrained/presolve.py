"""Presolve: bound a question by relaxing its rows, and fix products by their reduced costs."""

import math

import numpy as np

from synmnl._common import FREE, IN, OUT, Fixed
from synmnl._quadratic import Question, Tuning, completed
from synmnl._quadratic.constrained.heuristics import PrimalHeuristics
from synmnl._quadratic.constrained.lagrange import LagrangianRelaxation
from synmnl._quadratic.constrained.linear import LinearRelaxation
from synmnl._quadratic.constrained.state import SearchState, Stage


def linear(state: SearchState, heuristics: PrimalHeuristics) -> Stage:
    """The linear relaxation, with all the rows together."""
    for _ in range(state.tuning.linear_rounds):
        before, version = state.excess, state.version
        relaxation = state.relaxation(state.tuning.linear_sweeps)
        bound, terms = relaxation.bound(state.tightened())
        state.bound(bound, "lagrange")
        heuristics.repair(relaxation.share > 0.5, insist=True)
        yield
        if state.excess > 0.8 * before and state.version == version:
            is_sure = np.abs(terms) > 1.001 * (bound - state.question.target)
            state.fix(np.where(is_sure, np.where(terms > 0, IN, OUT), FREE))
            return


def lagrangian(state: SearchState, heuristics: PrimalHeuristics) -> Stage:
    """The rows relaxed and the synergies kept, which is tighter where those are easy."""
    budget, tuning = state.budget, state.tuning
    multipliers = np.zeros(state.tightened().rows.count)
    while (sieve := sieved(state.tightened(), tuning)) is not None:
        part = state.tightened().restricted(sieve, budget.context).question
        if part.rows.count > 1:
            relaxation = LinearRelaxation(part)
            relaxation.refine(part, 6 * tuning.linear_sweeps, budget.context)
            multipliers = relaxation.on_rows
        relaxed, version = LagrangianRelaxation(part, multipliers, budget, tuning), state.version
        multipliers = relaxed.tighten()
        repaired = part.native(budget.context).repair(relaxed.offered, tuning.turn, budget.context)
        state.offer(completed(sieve, repaired))
        yield
        if state.version == version:
            break
    while True:
        if sieve is None and len(multipliers) > 1:
            multipliers = state.relaxation(state.tuning.linear_sweeps).on_rows
        relaxed = LagrangianRelaxation(state.tightened(), multipliers, budget, tuning)
        version = state.version
        # Close to the target, multipliers from a sieve or the linear relaxation are as good as any.
        is_close = relaxed.bound - state.question.target <= 1e-3 * abs(relaxed.bound)
        if not is_close or (sieve is None and len(multipliers) == 1):
            multipliers = relaxed.tighten()
        state.bound(relaxed.bound, "lagrange")
        state.offer(relaxed.feasible)
        if sieve is None or not is_close:
            heuristics.repair(relaxed.offered, insist=not state.is_beaten)
        yield
        if state.version == version:
            break
    # Whatever beats the target is within the excess of the bound, and `core` forgives a little.
    state.fix(relaxed.core(1.01 * (relaxed.bound - state.question.target)))


def sieved(question: Question, tuning: Tuning) -> Fixed | None:
    """Where the rows have room for very few, all but the most promising products left out.

    That proves nothing, but multipliers and assortments are found far sooner among those few.
    """
    problem, rows, start, _, _ = question
    if rows.value.min(initial=0) < 0 or np.any((rows.lower > -math.inf) | (rows.upper <= 0)):
        return None
    load = rows.charges(1 / rows.upper, problem.size)
    if load.sum() <= 4 * tuning.sieve * rows.count or not load.all():
        return None
    promise = problem.most_gains() / load
    count = math.ceil(tuning.sieve * rows.count / load.mean())
    kept = promise >= np.partition(promise, -count)[-count]
    return np.where(kept | start, np.int8(FREE), np.int8(OUT))
