"""The profits and weights of a batch's scenarios, which all share one model's synergies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from synmnl import _core
from synmnl._common import (
    Aligner,
    Audits,
    Entries,
    Floats,
    Ids,
    InputError,
    flags,
    is_labelled,
    numbers,
    warn,
)
from synmnl._model import faults
from synmnl._model.model import Model, compiled


class Scenarios:
    """`profit` and `weight` have a row a scenario, or are one vector for all.

    Their numbers are not known to be valid until `audit` or `judge` has returned.
    """

    def __init__(
        self,
        model: Model,
        profit: Entries | None,
        weight: Entries | None,
        no_purchase: ArrayLike | None,
        scale: Entries | None,
        available: Entries | None,
    ) -> None:
        self._model = model
        self.shared = compiled(model)
        aligners = Aligner(compiled(model).ids), Aligner()
        self.profit = numbers(_table(profit, model.profit, "profit", *aligners), "profit")
        self.weight = numbers(_table(weight, model.weight, "weight", *aligners), "weight")
        self.scale = self.available = None
        if scale is not None:
            scale = _table(scale, np.ones(len(model)), "scale", *aligners)
            # The kernels read these two types at any strides, which spares a copy.
            is_ready = type(scale) is np.ndarray and scale.dtype in (np.float32, np.float64)
            self.scale = scale if is_ready else numbers(scale, "scale")
        if available is not None:
            doubt_available(available, len(model))
            available = _table(available, np.ones(len(model), np.bool_), "available", *aligners)
            self.available = flags(available, "available")
        self.tables: list[Any] = [self.profit, self.weight, self.scale, self.available]
        no_purchase = aligners[1].entries(no_purchase, "no_purchase")
        outside = numbers(model.no_purchase if no_purchase is None else no_purchase, "no_purchase")
        counts = {}
        for name, values in zip(
            ("profit", "weight", "scale", "available"), self.tables, strict=True
        ):
            if values is None:
                continue
            if values.ndim not in (1, 2) or values.shape[-1] != len(model):
                raise InputError(
                    f"{name} has shape {values.shape}, but needs (scenarios, {len(model)})"
                )
            if values.ndim == 2:
                counts[name] = len(values)
        if outside.ndim > 1:
            raise InputError(
                f"no_purchase has shape {outside.shape}, but needs one entry a scenario"
            )
        if outside.ndim == 1:
            counts["no_purchase"] = len(outside)
        if len(set(counts.values())) > 1:
            given = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise InputError(f"the numbers of scenarios differ: {given}")
        self.count = max(counts.values(), default=1)
        self.no_purchase = np.broadcast_to(outside, self.count)
        _, target, boost = model.synergies
        self.drain = faults.drains(len(model), target, boost)
        self.losses = -float(self.drain.sum())
        self._boost_size = np.abs(boost).sum()

    def model(self, row: int) -> Model:
        profit, weight = (
            each[row] if each.ndim == 2 else each for each in (self.profit, self.weight)
        )
        try:
            return self._model.replace(
                profit=profit, weight=weight, no_purchase=self.no_purchase[row].item()
            )
        except InputError as error:
            raise InputError(f"scenario {row}: {error}") from None

    def at(self, rows: int | slice) -> list[Any]:
        """Return the profit, weight, scale and availability of some rows. None is not given."""
        return [each if each is None or each.ndim == 1 else each[rows] for each in self.tables]

    def check_scale(self) -> None:
        """Refuse the first scale that is negative or not finite."""
        if (
            self.scale is None
            or not self.scale.size
            or 0 <= self.scale.min() <= self.scale.max() < np.inf
        ):
            return
        table = np.atleast_2d(self.scale)
        row, at = np.argwhere(~(table >= 0) | np.isinf(table))[0].tolist()
        raise InputError(f"scenario {row}: {bad_scale(self.shared.ids, at, table[row, at])}")

    def audit(self, context: _core.Context) -> Floats:
        self.check_scale()
        return self.judge(
            _core.audit_scenarios(self.count, self.profit, self.weight, self.drain, context)
        )

    def judge(self, audits: Audits) -> Floats:
        """Refuse the first invalid scenario, or return a bound on each one's gains plus losses."""
        profit_size, weight_size, overdrawn, profit_peak = audits
        with np.errstate(all="ignore"):
            weight_size = weight_size + self._boost_size
            safe = faults.in_range(profit_size, weight_size, self.no_purchase)
            turnover: Floats = faults.most_turnover(profit_peak, weight_size, self.no_purchase)
        for row in np.flatnonzero(overdrawn | ~safe | ~(self.no_purchase > 0)).tolist():
            self.model(row)  # raises, naming the fault
        return turnover


def bad_scale(ids: Ids, at: int, value: float) -> InputError:
    """Return the error for a product whose scale is negative or not finite."""
    problem = f"has scale {value}, but needs a finite number of 0 or more"
    return faults.at_product(at, f"{ids.name(at)} {problem}")


def doubt_available(available: Any, size: int) -> None:
    """Warn if `available` maps some products to True and none to False, so it has no effect."""
    rows = available if isinstance(available, list | tuple) else [available]
    if not all(isinstance(row, Mapping) for row in rows):
        return
    entries = (each for row in rows for each in row.values())
    if any(0 < len(row) < size for row in rows) and all(x is True or np.all(x) for x in entries):
        warn("available rules nothing out: the products that it lacks are available")


def _table(given: Any, own: Any, name: str, products: Aligner, scenarios: Aligner) -> Any:
    """Return a batch's argument as one vector, or as a matrix with a row for each scenario.

    A mapping gives some products one number, or one a scenario, and the others keep their `own`.
    """
    if given is None:
        return own
    if isinstance(given, Mapping):
        columns = [scenarios.entries(each, name) for each in products.entries(given, name, own)]
        convert = flags if own.dtype == np.bool_ else numbers
        arrays = [convert(each, name) for each in columns]
        if len({each.shape for each in arrays} - {()}) > 1:
            raise InputError(f"{name} must give each product one number, or one a scenario")
        return np.stack(np.broadcast_arrays(*arrays), axis=-1) if arrays else own
    if isinstance(given, list | tuple) and any(map(is_labelled, given)):
        given = [products.entries(row, name, own) for row in given]
    elif is_labelled(given):
        given = products.entries(given, name)
    else:
        products.doubt_transposed(given, name)
        given = products.columns(scenarios.rows(given, f"the rows of {name}"), name)
    return given
