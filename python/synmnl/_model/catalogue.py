"""What takes a model and a mixture alike."""

from typing import Any

import numpy as np

from synmnl._model.demand import Demand
from synmnl._model.layout import Layout
from synmnl._model.mixture import Mixture, mixture_of, segments_of
from synmnl._model.model import Model, compiled, model_of, without_synergy
from synmnl._model.segments import CompiledMixture

Catalogue = Model | Mixture


def demand(catalogue: Catalogue) -> Demand:
    return segments_of(catalogue) if isinstance(catalogue, Mixture) else compiled(catalogue)


def typical(catalogue: Catalogue) -> Model:
    """A model with the same products and attributes, which for a mixture has average numbers."""
    return model_of(segments_of(catalogue).typical) if isinstance(catalogue, Mixture) else catalogue


def ignoring_synergy(catalogue: Catalogue) -> Catalogue:
    if not isinstance(catalogue, Mixture):
        return without_synergy(catalogue)
    own, none = segments_of(catalogue), np.empty(0, np.int64)
    numbers, layout = own.numbers._replace(boost=np.empty(0)), Layout(own.size, none, none)
    return mixture_of(CompiledMixture(numbers, layout, own.ids, own.attributes, own.names))


def is_same(one: Catalogue, other: Catalogue) -> bool:
    def numbers(each: Catalogue) -> tuple[Any, ...]:
        if isinstance(each, Mixture):
            return *segments_of(each).numbers, *segments_of(each).layout.ends()
        return each.no_purchase, each.profit, each.weight, *each.synergies

    is_alike = isinstance(one, Mixture) == isinstance(other, Mixture)
    is_alike = is_alike and tuple(one.products) == tuple(other.products)
    return is_alike and all(map(np.array_equal, numbers(one), numbers(other)))
