"""The entry a product that a rule holds, and how it is matched to a model."""

from typing import Any, ClassVar

import numpy as np

from synmnl._common import Aligner, InputError, Labels, by_product, is_series
from synmnl._model import Compiled
from synmnl._model.rules.constraint import Constraint


class _Labelled(np.ndarray[Any, Any]):
    """A series' values. They carry its labels, so that a rule made from another's keeps them."""

    labels: Labels | None = None


class ByProduct(Constraint):
    """A rule with an entry a product, which is matched to the ids of each model that it meets."""

    _FIELD: ClassVar[str]

    def _keep(self, values: Any, labels: Labels | None) -> None:
        if labels is not None:
            values = values.view(_Labelled)
            values.labels = labels
        object.__setattr__(self, self._FIELD, values)

    def _column(self, model: Compiled, missing: Any) -> Any:
        given = getattr(self, self._FIELD)
        if isinstance(given, str):
            return model.attributes.find(given, repr(self))
        if isinstance(given, dict):
            entries = by_product(given, model.ids, repr(self), missing)
            return np.fromiter(entries, object if missing is None else np.float64)
        if isinstance(given, _Labelled):
            order = Aligner(model.ids).order(given.labels, repr(self))
            given = np.asarray(given if order is None else given[order])
        if len(given) != model.size:
            raise InputError(f"{self!r} needs one value for each of {model.size} products")
        return given

    def _named_columns(self) -> dict[str, list[Any]]:
        given = getattr(self, self._FIELD)
        return {given: []} if isinstance(given, str) else {}

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if isinstance(given := state[self._FIELD], _Labelled) and given.labels is not None:
            state |= {
                self._FIELD: np.asarray(given),
                "labels": given.labels.values,
                "labels_name": given.labels.name,
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({key: state[key] for key in state.keys() - {"labels", "labels_name"}})
        if "labels" in state:
            self._keep(state[self._FIELD], Labels(state["labels"], state["labels_name"]))


def labels_of(given: Any) -> Labels | None:
    if isinstance(given, _Labelled):
        return given.labels
    return Labels.of(given.index) if is_series(given) else None
