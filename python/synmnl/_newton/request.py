"""The numbers that one request changes, and the model and rules that result from them."""

from typing import Any, NamedTuple

import numpy as np

from synmnl._common import (
    Aligner,
    Floats,
    InfeasibleError,
    boolean_mask,
    first_true,
    floats,
    new_context,
    positive,
)
from synmnl._model import Model, Rules, bad_scale, compiled, doubt_available, model_of


class Request(NamedTuple):
    """The arguments of `Solver.solve` but for `start`. None leaves the model's own numbers."""

    profit: Any = None
    weight: Any = None
    no_purchase: Any = None
    scale: Any = None
    available: Any = None

    def as_arrays(self, model: Model) -> "Request":
        """Return the request with plain arrays in the model's order, as the kernels take them."""
        ids, size = compiled(model).ids, len(model)
        aligner = Aligner(ids)

        def column(given: Any, name: str, missing: Any) -> Floats | None:
            if given is None:
                return None
            return floats(aligner.entries(given, name, missing), name, size, False)

        available = self.available
        if available is not None:
            doubt_available(available, size)
            available = aligner.entries(available, "available", True)
            available = boolean_mask(available, size, "available")
        request = Request(
            column(self.profit, "profit", model.profit),
            column(self.weight, "weight", model.weight),
            None if self.no_purchase is None else positive(self.no_purchase, "no_purchase"),
            scale := column(self.scale, "scale", 1.0),
            available,
        )
        if scale is not None and (at := first_true(~(scale >= 0) | np.isinf(scale))) is not None:
            raise bad_scale(ids, at, scale[at])
        return request

    def model_from(self, model: Model) -> Model:
        """Return the model with the request's numbers, which `as_arrays` has converted."""
        profit, weight, no_purchase, scale, _ = self
        if profit is not None or weight is not None or no_purchase is not None:
            model = model.replace(profit=profit, weight=weight, no_purchase=no_purchase)
        return model if scale is None else scaled(model, scale)

    def rules_from(self, model: Model, rules: Rules) -> Rules:
        """Return the rules, with the products that are not available excluded."""
        if self.available is None:
            return rules
        ids = compiled(model).ids
        if (at := first_true(ids.mask(rules.include, "include") & ~self.available)) is not None:
            raise InfeasibleError(
                f"include names {ids.name(at)}, which is not available",
                rules=[(keyword, ids.values[at]) for keyword in ("include", "available")],
            )
        is_out = ids.mask(rules.exclude, "exclude") | ~self.available
        return rules._replace(exclude=ids.take(np.flatnonzero(is_out)))


def scaled(model: Model, factor: Floats) -> Model:
    """Return the model with each product's whole weight, boosts included, times its factor."""
    with np.errstate(over="ignore"):  # the check names the product
        return model_of(
            compiled(model).repriced(np.zeros(len(model)), factor, new_context()).checked()
        )
