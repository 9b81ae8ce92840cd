"""A model or a mixture at other prices."""

from synmnl._common import Floats, frozen, new_context
from synmnl._model.mixture import Mixture, demand, mixture_of, segments_of
from synmnl._model.model import Model, compiled, model_of
from synmnl._model.segments import CompiledMixture


def at_prices(
    catalogue: Model | Mixture,
    today: Floats,
    price: Floats,
    factor: Floats,
    column: str | None = None,
) -> Model | Mixture:
    """Return the catalogue with new prices, which multiply each whole weight by `factor`.

    For a mixture `factor` has a row for each segment. The attribute `column` gets the new prices.
    """
    attributes = demand(catalogue).attributes
    attributes = attributes if column is None else attributes.replaced(column, price)
    if not isinstance(catalogue, Mixture):
        inside = compiled(catalogue)
        return model_of(inside.repriced(price - today, factor, new_context(), attributes))
    own = segments_of(catalogue)
    numbers = own.numbers._replace(
        profit=frozen(own.numbers.profit + (price - today)),
        weight=frozen(own.numbers.weight * factor),
        boost=frozen(own.numbers.boost * factor.take(own.layout.ends()[1], axis=1)),
    )
    return mixture_of(CompiledMixture(numbers, own.layout, own.ids, attributes, own.names))
