"""Seeded synthetic catalogues."""

from synmnl._common import InputError, whole
from synmnl._model import Model
from synmnl.datasets import _families

_OPTION = {"path": None, "tree": None, "ktree": "width", "grid": "width", "sparse": "degree"}


def synthetic(
    graph: str,
    n: int,
    *,
    width: int | None = None,
    degree: int | None = None,
    regime: str = "retail",
    seed: int = 0,
) -> Model:
    """Return a random catalogue of `n` products, the same for the same arguments.

    Parameters
    ----------
    graph
        The shape of the synergies: "path"; "tree"; "ktree", of treewidth `width`; "grid", a shelf
        of `width` rows; or "sparse", a random graph with about `degree` neighbours a product.
        Repeated pairs are merged, so a dense one has fewer: about 44 for `degree=60` and `n=100`.
    regime
        "retail" has skewed profits and weights, and synergy as strong as the base weight.
        "contested" has close substitutes that take most of each other's weight, which is harder.
    """
    if graph not in _OPTION:
        raise InputError(f"graph must be one of {', '.join(_OPTION)}, not {graph!r}")
    n, seed, size = whole(n, "n", 1), whole(seed, "seed", 0), 0
    for name, value in (("width", width), ("degree", degree)):
        if name == _OPTION[graph]:
            size = whole(value, name, 1)
        elif value is not None:
            raise InputError(f"{name} does not apply to the graph {graph!r}")
    match graph:
        case "path":
            edges = _families.path(n)
        case "tree":
            edges = _families.tree(n, seed)
        case "ktree":
            edges = _families.ktree(whole(n, "n", size + 1), size, seed)
        case "grid":
            if n % size:
                raise InputError(f"n must be a multiple of width for a grid, not {n} and {size}")
            edges = _families.grid(size, n // size)
        case _:
            edges = _families.sparse(n, size, seed)
    numbers = _families.instance(edges, regime, seed, n=n)
    return Model(numbers.profit, numbers.weight, numbers.synergies(), copy=False)
