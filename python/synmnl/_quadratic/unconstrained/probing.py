"""Probing: where one choice of a product leaves an easy problem, solve that and take the other."""

from synmnl import _core
from synmnl._common import FREE, IN, OUT, Budget, Fixed, Mask
from synmnl._quadratic import Question, Tuning, all_free, completed
from synmnl._quadratic.unconstrained.bags import cheap_maximiser


def probed(question: Question, budget: Budget, tuning: Tuning) -> tuple[Mask, Fixed]:
    """For a question with a start and no rows: an assortment, and fixed products. If anything beats
    both that assortment and the target, then a maximiser keeps them."""
    problem, _, best, target, _ = question
    assert best is not None
    context, fixed = budget.context, all_free(problem.size)
    while tuning.probing and (fixed == FREE).any():
        context.poll()
        rest, places = problem.restrict(fixed, context)
        product = places[rest.influence().argmax()]
        for choice, other in (IN, OUT), (OUT, IN):
            fixed[product] = choice
            trial = problem.decide(context, fixed)
            part = problem.restrict(trial, context)[0]
            bound = problem.value(trial == IN) + _core.roof_dual(*part, context)[0]
            if bound > max(target, problem.value(best)):
                if (offered := cheap_maximiser(part, tuning.probe_states, budget)) is None:
                    continue
                best = max(best, completed(trial, offered), key=problem.value)
            fixed[product] = other
            fixed = problem.decide(context, fixed)
            break
        else:
            fixed[product] = FREE
            return best, fixed
    return max(best, fixed == IN, key=problem.value), fixed
