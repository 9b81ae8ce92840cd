"""Turning data frames, matrices and NetworkX graphs into the arguments of a model."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from synmnl._common import Aligner, Ids, InputError, Labels, Notice, numbers, warn

Built = TypeVar("Built")


def owning(build: Callable[..., Built]) -> Callable[..., Built]:
    """Wrap a model's constructor so that it gets copies of a frame's ids and attributes.

    Those may be views of arrays that the caller goes on to change. Polars owns its text, so that is
    not copied.
    """

    def built(*given: Any, products: Ids, attributes: dict[str, Any], **options: Any) -> Built:
        ids: Any = products.source
        if ids.dtype.is_integer():
            products = Ids(ids.gather(np.arange(len(ids))))
        own = {
            name: each if str(each.table.cells[each.name].dtype) == "String" else np.asarray(each)
            for name, each in attributes.items()
        }
        return build(*given, products=products, attributes=own, **options)

    return built


def matrix_synergies(boost: Any, size: int, aligner: Aligner) -> Any:
    if isinstance(boost, Mapping) and not hasattr(boost, "tocoo"):
        return boost
    if hasattr(boost, "columns"):
        boost = _in_order(boost, aligner)
    sparse = hasattr(boost, "tocoo")
    matrix: Any = boost.tocoo(copy=True) if sparse else numbers(boost, "boost")
    if matrix.shape != (size, size):
        raise InputError(f"boost has shape {matrix.shape}, but needs {(size, size)}")
    if sparse:
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix.row, matrix.col, matrix.data
    source, target = np.nonzero(matrix)
    return source, target, matrix[source, target]


def _in_order(frame: Any, aligner: Aligner) -> Any:
    """Return a frame of boosts with its rows and columns in the order of the products."""
    given = numbers(frame, "boost")
    has_rows = hasattr(frame, "iloc") and Labels.of(frame.index) is not None
    if has_rows:
        if (
            "target" in str(frame.index.name).casefold()
            and "source" in str(frame.columns.name).casefold()
        ):
            warn("boost is transposed, as its axes' names say that each row is a target", Notice)
            frame = frame.T
        return aligner.columns(aligner.rows(frame, "boost"), "the columns of boost")
    matrix = numbers(aligner.columns(frame, "the columns of boost"), "boost")
    if not np.array_equal(matrix, given):
        warn(
            "the columns of boost are matched by their labels, but its rows have none and are "
            "taken in the order of the products. Label the rows too"
        )
    return matrix


def node_values(graph: Any, name: str) -> list[Any]:
    if not hasattr(graph, "is_directed"):
        raise InputError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
    values = dict(graph.nodes(data=name))
    for node, value in values.items():
        if value is None:
            raise InputError(f"product {node!r} has no attribute {name!r}")
    return list(values.values())


def edge_synergies(graph: Any, name: str) -> tuple[Any, Any, Any]:
    position = {node: i for i, node in enumerate(graph)}
    source, target, boost = [], [], []
    for a, b, value in graph.edges(data=name):
        if value is None:
            raise InputError(f"the edge from {a!r} to {b!r} has no attribute {name!r}")
        source.append(position[a])
        target.append(position[b])
        boost.append(value)
    if graph.is_directed():
        return np.array(source), np.array(target), boost
    return np.array(source + target), np.array(target + source), boost + boost
